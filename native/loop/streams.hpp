// Each tooth's own random numbers, which stand in for those of the C and Fortran libraries.
#pragma once

#include <cstdint>
#include <string_view>

namespace gaptooth {

// The generator xoshiro256++ of Blackman and Vigna. It lies in the tooth's memory.
class Stream {
public:
    explicit Stream(uint64_t seed);
    uint64_t next();

    // While it lives, this thread draws from the stream; or from the libraries', if that is null.
    class InUse {
    public:
        explicit InUse(Stream *stream);
        ~InUse();

    private:
        Stream *before_;
    };

private:
    uint64_t words_[4];
};

bool is_a_draw(std::string_view name);
// What a code is to call in place of such a function, which serves outside the teeth. Functions
// such as srand are left as they are, and so seed a generator that no tooth uses.
uintptr_t stand_in_for_draw(std::string_view name, uintptr_t original);

}  // namespace gaptooth
