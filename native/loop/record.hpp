// One tooth's memory in a form that holds no address, and its bytes in a checkpoint.
#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "heap.hpp"

namespace gaptooth {

// Where the address at an offset of a piece leads.
struct Link {
    enum Space : uint64_t {
        kept,         // wherever a new start makes it lead
        piece,        // of the same record
        lent,         // one of the arrays that the tooth is handed
        own_library,  // of the tooth's copy of the code
        library,      // any other, by the digest of its name
        nowhere,      // its block has been freed
        stack,        // of a whole program, from where it waits
    };
    uint64_t at;
    Space space;
    uint64_t index = 0, offset = 0;
    uint64_t build = 0;  // the library's digest
};

// The first pieces are those of a tooth that has just started, and the rest are later blocks.
struct Piece {
    uint64_t size = 0, family = 0, alignment = 0;  // the last is its address within a page
    bool freed = false;
    std::vector<Link> links;
    std::string_view pages;  // as stored

    void copy_to(char *start) const;
};

void put_count(std::string &record, uint64_t count);
void put_piece(std::string &record, const Piece &piece, const char *bytes);
// Removes the pieces from the front of a record. Returns nothing if it is malformed.
std::optional<std::vector<Piece>> take_pieces(std::string_view &record);

}  // namespace gaptooth
