// For libFuzzer: any text is refused with QuantLib's error, or gives a trade that is stored whole.
#include <ql_mbinary/storage/json.hpp>
#include <cstdint>
#include <cstdlib>
#include <optional>

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
    using namespace QLMBinary;
    std::optional<MBinaryOption> trade;
    try {
        trade.emplace(tradeFromJson({reinterpret_cast<const char*>(data), size}));
    } catch (const QuantLib::Error&) {
        return 0;
    }
    const std::string text = toJson(*trade);
    if (toJson(tradeFromJson(text)) != text)
        std::abort();
    return 0;
}
