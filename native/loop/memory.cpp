// A record holds each part in turn: its size, the offsets of its addresses, and its pages, of which
// those that are all zero are left out. What the glue saves comes last.
#include "memory.hpp"

#include <algorithm>
#include <cstring>
#include <set>

namespace gaptooth {
namespace {

constexpr size_t word = sizeof(uintptr_t), page = 4096;
constexpr char zeros[page] = {};

uintptr_t word_at(const char *bytes) {
    uintptr_t value;
    std::memcpy(&value, bytes, word);
    return value;
}

void put(std::string &record, size_t value) {
    record.append(reinterpret_cast<const char *>(&value), word);
}

void put_part(std::string &record, const char *bytes, size_t size, const std::vector<size_t> &addresses) {
    put(record, size);
    put(record, addresses.size());
    for (size_t offset : addresses) put(record, offset);
    for (size_t at = 0; at < size; at += page) {
        const size_t length = std::min(page, size - at);
        const bool stored = std::memcmp(bytes + at, zeros, length) != 0;
        record.push_back(stored);
        if (stored) record.append(bytes + at, length);
    }
}

// Returns nullptr if the record is too short.
const char *take(std::string_view &record, size_t size) {
    if (size > record.size()) return nullptr;
    record.remove_prefix(size);
    return record.data() - size;
}

bool take_part(std::string_view &record, const Region &part, bool apply) {
    const char *head = take(record, 2 * word);
    if (!head || word_at(head) != part.size || word_at(head + word) > part.size) return false;
    std::vector<std::pair<size_t, uintptr_t>> addresses(word_at(head + word));
    for (auto &[offset, value] : addresses) {
        const char *entry = take(record, word);
        if (!entry || part.size < word || (offset = word_at(entry)) > part.size - word) return false;
        value = word_at(part.start + offset);
    }
    for (size_t at = 0; at < part.size; at += page) {
        const size_t length = std::min(page, part.size - at);
        const char *stored = take(record, 1);
        const char *bytes = !stored ? nullptr : *stored ? take(record, length) : zeros;
        if (!bytes) return false;
        // A page that is never written takes up no memory.
        if (apply && std::memcmp(part.start + at, bytes, length))
            std::memcpy(part.start + at, bytes, length);
    }
    if (apply)
        for (auto [offset, value] : addresses) std::memcpy(part.start + offset, &value, word);
    return true;
}

}  // namespace

Memory::Memory(CompiledTeeth &teeth, std::string kinds) : teeth_(teeth), kinds_(std::move(kinds)) {
    for (size_t offset = 0; offset < kinds_.size(); offset++)
        if (kinds_[offset] != number) suspects_.push_back(offset);
    const Mappings mappings;
    for (int64_t tooth = 0; tooth < teeth.count(); tooth++) parts_.push_back(explore(tooth, mappings));
}

Kind Memory::kind_at(const Part &part, size_t offset) const {
    return part.on_heap ? unknown : Kind(kinds_[part.origin + offset]);
}

std::vector<size_t> Memory::addresses_in(const Part &part, const char *bytes,
                                         const Mappings &mappings) const {
    std::vector<size_t> found;
    const auto look = [&](size_t offset) {
        const uintptr_t value = word_at(bytes + offset);
        if (value && (kind_at(part, offset) == pointer || mappings.may_be_address(value)))
            found.push_back(offset);
    };
    if (part.on_heap) {
        for (size_t offset = 0; offset + word <= part.size; offset += word) look(offset);
        return found;
    }
    auto each = std::lower_bound(suspects_.begin(), suspects_.end(), size_t(part.origin));
    for (; each != suspects_.end() && *each - part.origin + word <= part.size; ++each)
        look(*each - part.origin);
    return found;
}

std::vector<Memory::Part> Memory::explore(int64_t tooth, const Mappings &mappings) const {
    std::vector<Part> parts;
    size_t origin = 0;
    for (const Region &region : teeth_.regions_of(tooth)) {
        if (region.size) parts.push_back({region, false, int64_t(origin), {}});
        origin += region.size;
    }
    if (origin != kinds_.size()) throw std::length_error("the kernel's memory map has a wrong size");

    const auto &blocks = teeth_.heap().blocks;
    std::set<uintptr_t> seen;
    const auto follow = [&](uintptr_t address, int64_t variable, bool certain) {
        if (teeth_.glue_saves() || teeth_.lends(address)) return;
        auto block = blocks.upper_bound(address);
        if (block != blocks.begin() && (--block, address <= block->first + block->second.size)) {
            const Region region{reinterpret_cast<char *>(block->first), block->second.size};
            if (region.size && seen.insert(block->first).second)
                parts.push_back({region, true, variable, {}});
        } else if (mappings.may_be_address(address) && !mappings.is_static(address)) {
            throw Obstacle{Obstacle::foreign, variable, certain};
        }
    };
    follow(uintptr_t(teeth_.instance(tooth)), -1, true);
    for (size_t k = 0; k < parts.size(); k++) {
        const Part part = parts[k];  // following adds to the parts
        std::vector<size_t> offsets = addresses_in(part, part.start, mappings);
        // A packed struct holds its pointers at any offset.
        for (size_t at = 0; part.on_heap && at + word <= part.size; at++) {
            const uintptr_t value = word_at(part.start + at);
            if (at % word && value && value <= blocks.rbegin()->first && blocks.count(value))
                offsets.push_back(at);
        }
        for (size_t offset : offsets) {
            const uintptr_t address = parts[k].addresses[offset] = word_at(part.start + offset);
            follow(address, part.origin + (part.on_heap ? 0 : offset), kind_at(part, offset) == pointer);
        }
    }
    return parts;
}

std::optional<Obstacle> Memory::change_in(const Part &part, const std::vector<size_t> &addresses) const {
    for (size_t offset : addresses) {
        const auto first = part.addresses.find(offset);
        if (first != part.addresses.end() && first->second == word_at(part.start + offset)) continue;
        if (part.on_heap) return Obstacle{Obstacle::moved_behind, part.origin, false};
        return Obstacle{Obstacle::moved, int64_t(part.origin + offset), kind_at(part, offset) == pointer};
    }
    return std::nullopt;
}

void Memory::save(int64_t tooth, const Mappings &mappings, std::string &record) const {
    for (const Part &part : parts_[tooth]) {
        const auto start = uintptr_t(part.start);
        if (part.on_heap && (teeth_.heap().blocks.at(start).freed || !mappings.contains(start)))
            throw Obstacle{Obstacle::freed, part.origin, true};
        std::vector<size_t> addresses = addresses_in(part, part.start, mappings);
        for (const auto &first : part.addresses) addresses.push_back(first.first);
        std::sort(addresses.begin(), addresses.end());
        addresses.erase(std::unique(addresses.begin(), addresses.end()), addresses.end());
        // Glue that saves answers for pointers, but a number that is left out would be lost.
        std::vector<size_t> ours = addresses;
        const auto is_the_glues = [&](size_t offset) {
            return teeth_.glue_saves() && kind_at(part, offset) == pointer;
        };
        ours.erase(std::remove_if(ours.begin(), ours.end(), is_the_glues), ours.end());
        if (const auto obstacle = change_in(part, ours)) throw *obstacle;
        put_part(record, part.start, part.size, addresses);
    }
    if (teeth_.glue_saves()) teeth_.save(tooth, record);
}

bool Memory::convert(int64_t tooth, std::string_view plain, const Mappings &mappings,
                     std::string &record) const {
    if (teeth_.glue_saves() || parts_[tooth].size() > 1) return false;
    for (const Part &part : parts_[tooth]) {
        if (part.start != teeth_.regions_of(tooth)[0].start) return false;
        std::string whole(part.start, part.size);
        whole.replace(part.size - plain.size(), plain.size(), plain);
        for (size_t offset : addresses_in(part, whole.data(), mappings))
            if (!part.addresses.count(offset)) return false;
        std::vector<size_t> addresses;
        for (const auto &first : part.addresses) addresses.push_back(first.first);
        put_part(record, whole.data(), part.size, addresses);
    }
    return true;
}

bool Memory::restore(int64_t tooth, std::string_view record, bool apply) const {
    for (const Part &part : parts_[tooth])
        if (!take_part(record, part, apply)) return false;
    if (apply && teeth_.glue_saves()) teeth_.restore(tooth, record);
    return teeth_.glue_saves() || record.empty();
}

}  // namespace gaptooth
