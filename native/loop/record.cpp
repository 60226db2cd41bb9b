// A record holds the number of pieces, then each in turn: its head, its links, and its pages, of
// which those that are all zero are left out. What the glue saves comes last.
#include "record.hpp"

#include <algorithm>
#include <cstring>

namespace gaptooth {
namespace {

constexpr size_t page = 4096;
constexpr char zeros[page] = {};

// Returns nullptr if the record is too short.
const char *take(std::string_view &record, size_t size) {
    if (size > record.size()) return nullptr;
    record.remove_prefix(size);
    return record.data() - size;
}

const char *take_page(std::string_view &record, size_t length) {
    const char *stored = take(record, 1);
    return !stored ? nullptr : *stored ? take(record, length) : zeros;
}

bool take_piece(std::string_view &record, Piece &piece) {
    uint64_t head[5], links;
    const char *bytes = take(record, sizeof head);
    if (!bytes) return false;
    std::memcpy(head, bytes, sizeof head);
    piece = {head[0], head[1], head[2], head[3] != 0, {}, {}};
    if ((links = head[4]) > record.size() / sizeof(Link) || piece.family > by_new_array) return false;
    piece.links.resize(links);
    for (Link &link : piece.links) {
        std::memcpy(&link, take(record, sizeof link), sizeof link);
        if (piece.freed || piece.size < word || link.at > piece.size - word) return false;
    }
    const std::string_view pages = record;
    for (size_t at = 0; !piece.freed && at < piece.size; at += page)
        if (!take_page(record, std::min(page, piece.size - at))) return false;
    piece.pages = pages.substr(0, pages.size() - record.size());
    return true;
}

}  // namespace

void Piece::copy_to(char *start) const {
    std::string_view rest = pages;
    for (size_t at = 0; at < size; at += page) {
        const size_t length = std::min(page, size - at);
        const char *bytes = take_page(rest, length);
        // A page that is never written takes up no memory.
        if (std::memcmp(start + at, bytes, length)) std::memcpy(start + at, bytes, length);
    }
}

void put_count(std::string &record, uint64_t count) {
    record.append(reinterpret_cast<const char *>(&count), sizeof count);
}

void put_piece(std::string &record, const Piece &piece, const char *bytes) {
    for (uint64_t value : {piece.size, piece.family, piece.alignment, uint64_t(piece.freed),
                           uint64_t(piece.links.size())})
        put_count(record, value);
    for (const Link &link : piece.links) record.append(reinterpret_cast<const char *>(&link), sizeof link);
    for (size_t at = 0; !piece.freed && at < piece.size; at += page) {
        const size_t length = std::min(page, piece.size - at);
        const bool stored = std::memcmp(bytes + at, zeros, length) != 0;
        record.push_back(stored);
        if (stored) record.append(bytes + at, length);
    }
}

std::optional<std::vector<Piece>> take_pieces(std::string_view &record) {
    const char *count = take(record, word);
    if (!count || word_at(count) > record.size()) return std::nullopt;
    std::vector<Piece> pieces(word_at(count));
    for (Piece &piece : pieces)
        if (!take_piece(record, piece)) return std::nullopt;
    return pieces;
}

}  // namespace gaptooth
