#include <ql_mbinary/methods/grid/smoothpieces.hpp>
#include <algorithm>
#include <cmath>
#include <vector>

namespace QLMBinary::detail {

    namespace {

        using Slant = Cell::Slant;

        // Each costs as much as a whole alternative.
        constexpr Size mostPieces = 8;

        Cell regionOf(Cell cell) {
            cell.power = {};
            return cell;
        }

        bool haveOneRegion(const Cell& a, const Cell& b) {
            return Limits(a) == Limits(b) && a.slants == b.slants;
        }

        bool areParallel(const Slant& s, const Slant& t) {
            return s.first == t.first && s.second == t.second && s.slope == t.slope;
        }

        bool areApart(const Cell& a, const Cell& b) {
            for (const Slant& s : facesOf(a))
                for (const Slant& t : facesOf(b))
                    if (areParallel(s, t) && (s.upper <= t.lower || t.upper <= s.lower))
                        return true;
            return false;
        }

        // Whether a face ends the term where it is still rising.
        bool risesToAFace(const GridTerm& term) {
            const auto faces = facesOf(term.cell);
            return std::any_of(faces.begin(), faces.end(), [&](const Slant& s) {
                const Real rise =
                    term.weight * (term.cell.power[s.second] + s.slope * term.cell.power[s.first]);
                return rise != 0.0 && std::isfinite(rise > 0.0 ? s.upper : s.lower);
            });
        }

        // The terms of the region, and those that have none.
        GridTerms termsIn(const Cell& region, const GridTerms& terms) {
            GridTerms result;
            for (const GridTerm& term : terms)
                if (haveOneRegion(term.cell, region) || haveOneRegion(term.cell, Cell())) {
                    result.push_back({term.weight, {}, term.target, term.to});
                    result.back().cell.power = term.cell.power;
                }
            return result;
        }

    }

    SmallVector<Slant, 12> facesOf(const Cell& cell) {
        SmallVector<Slant, 12> faces(cell.slants.begin(), cell.slants.end());
        for (Size a = 0; a < mostAxes; ++a)
            if (cell.bounds(a))
                faces.push_back({a, a, 0.0, cell.lower[a], cell.upper[a]});
        return faces;
    }

    bool hasKink(const GridTerms& terms) {
        return std::any_of(terms.begin(), terms.end(), risesToAFace);
    }

    std::vector<SmoothPiece> smoothPiecesOf(const GridTerms& terms) {
        std::vector<SmoothPiece> pieces;
        if (!hasKink(terms))
            return pieces;
        for (const GridTerm& term : terms) {
            const Cell region = regionOf(term.cell);
            if (region.isWhole() || std::any_of(pieces.begin(), pieces.end(), [&](const auto& p) {
                    return haveOneRegion(p.region, region);
                }))
                continue;
            if (pieces.size() == mostPieces ||
                !std::all_of(pieces.begin(), pieces.end(),
                             [&](const auto& p) { return areApart(p.region, region); }))
                return {};
            pieces.push_back({region, termsIn(region, terms)});
        }
        return pieces;
    }

    bool shareEveryFace(const std::vector<SmoothPiece>& pieces) {
        for (const SmoothPiece& piece : pieces)
            for (const Slant& face : facesOf(piece.region)) {
                bool meetsBelow = std::isinf(face.lower), meetsAbove = std::isinf(face.upper);
                for (const SmoothPiece& other : pieces)
                    for (const Slant& s : facesOf(other.region))
                        if (areParallel(s, face)) {
                            meetsBelow = meetsBelow || s.upper == face.lower;
                            meetsAbove = meetsAbove || s.lower == face.upper;
                        }
                if (!meetsBelow || !meetsAbove)
                    return false;
            }
        return true;
    }

    void addComplement(const GridTerms& terms, std::vector<SmoothPiece>& pieces) {
        const GridTerms common = termsIn(Cell(), terms);
        for (Size i = 0, regions = pieces.size(); i < regions; ++i)
            pieces.push_back({pieces[i].region, common, -1.0});
        pieces.push_back({Cell(), common});
    }

}
