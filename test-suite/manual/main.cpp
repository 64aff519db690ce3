#include "setting.hpp"

int main() {
    Fixtures::setToday(0);
    Manual().run();
    return 0;
}
