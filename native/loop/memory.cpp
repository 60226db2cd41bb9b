#include "memory.hpp"

#include <algorithm>
#include <cstring>

#include "allocation.hpp"

namespace gaptooth {
namespace {

constexpr uintptr_t trap = 64;  // is not null, and cannot be read

// Whether a block that was there at the start has never been freed.
bool lasts(const Block &block, const Survey &survey) {
    const Block *now = survey.blocks.holding(block.start);
    return now && now->start == block.start && now->call == block.call;
}

}  // namespace

// Follows every address from the parts that it is given, adding the blocks that it comes to.
class Memory::Walk {
public:
    Walk(const Memory &memory, int64_t tooth, Survey &survey, std::vector<Part> first, bool starting)
        : parts(std::move(first)),
          memory_(memory),
          teeth_(memory.teeth_),
          tooth_(tooth),
          survey_(survey),
          starting_(starting),
          stack_(teeth_.stack_of(tooth)),
          first_count_(parts.size()) {
        for (size_t k = 0; k < parts.size(); k++) {
            if (!parts[k].block) continue;
            if (lasts(*parts[k].block, survey))
                indices_[parts[k].block->start] = k;
            else
                parts[k].start = nullptr;
        }
    }

    void follow_instance() {
        const auto instance = uintptr_t(teeth_.instance(tooth_));
        if (teeth_.glue_saves() || stack_) return;
        if (const Block *block = survey_.blocks.holding(instance))
            index_of(*block, -1, nullptr);
        else if (survey_.mappings().may_be_address(instance) && !is_fixed(instance))
            throw Obstacle{Obstacle::foreign, -1, true};
    }

    Piece piece(size_t k) {
        const std::optional<Block> block = parts[k].block;
        Piece piece{parts[k].size, block ? block->family : by_malloc, block ? block->start % 4096 : 0,
                    !parts[k].start, {}, {}};
        if (piece.freed) return piece;
        if (!parts[k].frames.empty()) {
            for (size_t at = 0; at < piece.size; at += word)
                if (const auto found = link_in_frames(k, at)) piece.links.push_back(*found);
            return piece;
        }
        std::vector<size_t> offsets = memory_.addresses_in(parts[k], parts[k].start, survey_);
        if (starting_)
            for (size_t at : offsets) parts[k].addresses[at] = word_at(parts[k].start + at);
        for (size_t at : offsets)
            if (const auto found = link(k, at)) piece.links.push_back(*found);
        // Glue that saves answers for pointers, even those that it has cleared.
        for (auto [at, first] : parts[k].addresses)
            if (teeth_.glue_saves() && !std::binary_search(offsets.begin(), offsets.end(), at))
                piece.links.push_back(*link(k, at));
        return piece;
    }

    std::vector<Part> parts;  // the start of one that has been freed is null

private:
    bool is_fixed(uintptr_t address) const {
        return teeth_.lends(address) || survey_.mappings().library_at(address) ||
               survey_.mappings().on_stack(address);
    }

    bool is_alone() const { return !teeth_.copy_for(tooth_).habits.hands_over; }

    size_t index_of(const Block &block, int64_t variable, const Type *type) {
        const auto [found, is_new] = indices_.try_emplace(block.start, parts.size());
        if (!is_new && stack_ && starting_ && type && !parts[found->second].type)
            parts[found->second].type = type, parts[found->second].origin = variable;
        if (!is_new) return found->second;
        // Restoring would give each tooth a copy, and part it from whatever else leads to the block.
        // Where teeth cannot share, the other pointer is a leftover from a freed block in its place.
        if (!starting_ && (!block.call || !(is_alone() || survey_.claimed.insert(block.start).second)))
            throw Obstacle{Obstacle::shared, variable, true};
        parts.push_back({{reinterpret_cast<char *>(block.start), block.size}, block, variable, type});
        return found->second;
    }

    const Type *target(const Part &part, size_t at) const {
        if (!part.type) return nullptr;
        const auto found = part.type->targets.find(part.block ? at : part.origin + at);
        return found == part.type->targets.end() ? nullptr : &memory_.types_.at(found->second);
    }

    // Returns nothing for a word that is to be saved as it stands.
    std::optional<Link> link(size_t k, size_t at) {
        const Part &part = parts[k];  // until a block is added
        const uintptr_t value = word_at(part.start + at);
        const Kind kind = memory_.kind_at(part, at);
        const auto first = part.addresses.find(at);
        const bool as_started = first != part.addresses.end() && first->second == value;
        const bool certain = kind == pointer && !part.block;
        const int64_t variable = part.origin + (part.block ? 0 : at);
        const Obstacle moved{part.block ? Obstacle::moved_behind : Obstacle::moved, variable, certain};

        if (teeth_.glue_saves()) {
            if (!as_started && kind != pointer) throw moved;
            return Link{at, Link::kept};
        }
        // The frame is gone, so a word that is not known to be a pointer is a number or a leftover.
        if (survey_.mappings().on_stack(value) && !as_started) {
            if (certain) throw moved;
            return std::nullopt;
        }
        const bool may_be_number = kind == number || kind == integer || (is_low(value) && !certain);
        const Library *library = survey_.mappings().library_at(value);
        const bool never_moves = library && !library->base;
        if (may_be_number && !as_started && !never_moves) throw moved;

        if (stack_ && stack_->holds(value)) return link_to_stack(at, value);
        if (const Block *block = survey_.blocks.holding(value)) {
            const Type *type = value == block->start ? target(part, at) : nullptr;
            return Link{at, Link::piece, index_of(*block, variable, type), value - block->start};
        }
        if (!survey_.mappings().contains(value) && !is_fixed(value)) {
            if (value < 4096 || value > UINTPTR_MAX - 4096) return std::nullopt;  // a mark, such as -1
            if (as_started) return Link{at, Link::kept};
        }
        if (as_started && is_fixed(value)) return Link{at, Link::kept};
        if (const auto found = link_to_fixed(at, value)) return found;
        if (is_alone() && survey_.blocks.was_freed(value)) return Link{at, Link::nowhere, 0, trap};
        throw Obstacle{Obstacle::foreign, variable, certain};
    }

    // Frames have no types. Beside the variables they hold leftovers, and whatever the compiler has
    // worked out from addresses before the first step. A new start works that out again.
    std::optional<Link> link_in_frames(size_t k, size_t at) {
        const uintptr_t value = word_at(parts[k].start + at), high = value >> 48;
        if (!value || (high && high != 0xffff)) return std::nullopt;
        const bool as_started = value == word_at(parts[k].frames.data() + at);
        if (const Block *block = is_low(value) ? nullptr : own_block_near(value)) {
            // It may have taken the place of one that was there at the start.
            const size_t index = index_of(*block, parts[k].origin, nullptr);
            if (!as_started || index >= first_count_) return Link{at, Link::piece, index, value - block->start};
        }
        if (as_started) return Link{at, Link::kept};
        if (!survey_.mappings().may_be_address(value)) return std::nullopt;
        if (stack_->holds(value)) return link_to_stack(at, value);
        if (const auto found = link_to_fixed(at, value)) return found;
        if (is_low(value)) return std::nullopt;
        return Link{at, Link::nowhere, 0, trap};
    }

    // An array that counts from 1 is known by the address before it. Of the run-time library's
    // blocks, only plain arrays can be the code's.
    const Block *own_block_near(uintptr_t address) const {
        const Block *block = survey_.blocks.holding(address);
        if (!block) block = survey_.blocks.holding(address + word);
        if (!block || block->tooth != tooth_) return nullptr;
        if (!block->by_runtime || indices_.count(block->start)) return block;
        const Part whole{{reinterpret_cast<char *>(block->start), block->size}, *block, 0};
        return address == block->start && memory_.addresses_in(whole, whole.start, survey_).empty() ? block : nullptr;
    }

    Link link_to_stack(size_t at, uintptr_t value) const {
        return Link{at, Link::stack, 0, value - uintptr_t(stack_->waiting.start)};
    }

    std::optional<Link> link_to_fixed(size_t at, uintptr_t value) const {
        if (const Library *library = survey_.mappings().library_at(value)) {
            const auto &own = teeth_.copy_for(tooth_).libraries;
            const size_t index = std::find(own.begin(), own.end(), library->base) - own.begin();
            const bool is_own = index < own.size();
            return Link{at, is_own ? Link::own_library : Link::library, is_own ? index : digest(library->name),
                        value - library->base, memory_.build_of(*library)};
        }
        const std::vector<Region> lent = teeth_.lent_to(tooth_);
        for (size_t index = 0; index < lent.size(); index++)
            if (const size_t offset = value - uintptr_t(lent[index].start); offset <= lent[index].size)
                return Link{at, Link::lent, index, offset};
        return std::nullopt;
    }

    const Memory &memory_;
    const CompiledTeeth &teeth_;
    int64_t tooth_;
    Survey &survey_;
    bool starting_;
    const Stack *stack_;
    size_t first_count_;
    std::unordered_map<uintptr_t, size_t> indices_;  // of the parts on the heap, by address
};

Memory::Memory(CompiledTeeth &teeth, std::vector<Type> types, Survey &survey)
    : teeth_(teeth), types_(std::move(types)), calls_(teeth.calls_so_far()) {
    const std::string &kinds = types_.at(0).kinds;
    for (size_t offset = 0; offset < kinds.size(); offset++)
        if (kinds[offset] != number) suspects_.push_back(offset);
    // Frames may hold an address only in disguise, so a tooth with a stack keeps all that it allocated.
    std::map<int64_t, std::map<uint64_t, Block>> allocated;
    for (const Block &block : survey.blocks.all())
        if (!block.by_runtime && block.tooth >= 0 && teeth.stack_of(block.tooth))
            allocated[block.tooth].emplace(block.serial, block);
    for (int64_t tooth = 0; tooth < teeth.count(); tooth++) {
        std::vector<Part> parts;
        size_t origin = 0;
        for (const Region &region : teeth.regions_of(tooth)) {
            if (region.size) parts.push_back({region, std::nullopt, int64_t(origin), &types_[0]});
            origin += region.size;
        }
        if (origin != kinds.size()) throw std::length_error("the kernel's memory map has a wrong size");
        if (const Stack *stack = teeth.stack_of(tooth)) {
            const Region frames = stack->frames();
            parts.push_back({frames, std::nullopt, int64_t(origin), nullptr, {}, {frames.start, frames.size}});
        }
        if (allocated.count(tooth))  // or each of a million teeth would get an entry
            for (const auto &[serial, block] : allocated[tooth])
                parts.push_back({{reinterpret_cast<char *>(block.start), block.size}, block, int64_t(origin)});
        Walk walk(*this, tooth, survey, std::move(parts), true);
        walk.follow_instance();
        for (size_t k = 0; k < walk.parts.size(); k++) walk.piece(k);
        if (walk.parts.empty()) continue;
        parts_.resize(tooth);
        parts_.push_back(std::move(walk.parts));
    }
}

// What follows a record in its block may be more of them, or the rest of a derived class.
Kind Memory::kind_at(const Part &part, size_t offset) const {
    if (!part.type) return unknown;
    const std::string &kinds = part.type->kinds;
    if (!part.block) return Kind(kinds[part.origin + offset]);
    if (kinds.size() == 1) return Kind(kinds[0]);
    return offset % word == 0 && offset < kinds.size() ? Kind(kinds[offset]) : unknown;
}

std::vector<size_t> Memory::addresses_in(const Part &part, const char *bytes, const Survey &survey) const {
    std::vector<size_t> found;
    if (!part.block) {
        auto each = std::lower_bound(suspects_.begin(), suspects_.end(), size_t(part.origin));
        for (; each != suspects_.end() && *each - part.origin + word <= part.size; ++each) {
            const size_t at = *each - part.origin;
            const uintptr_t value = word_at(bytes + at);
            if (!value) continue;
            if (kind_at(part, at) == pointer || (!(value >> 56) && survey.mappings().may_be_address(value)))
                found.push_back(at);
        }
        return found;
    }
    for (size_t at = 0; at + word <= part.size; at++) {
        const uintptr_t value = word_at(bytes + at);
        if (!value || value >> 56) continue;
        if (at % word) {
            // A packed struct holds its pointers at any offset.
            const Block *block = survey.blocks.holding(value);
            if (!block || block->start != value) continue;
        } else if (!survey.mappings().may_be_address(value) || (is_low(value) && kind_at(part, at) == number)) {
            continue;
        }
        found.push_back(at);
        at += word - 1;
    }
    return found;
}

uint64_t Memory::build_of(const Library &library) const {
    const auto [found, is_new] = builds_.try_emplace(library.base, 0);
    for (const Region &region : is_new ? library.constant : std::vector<Region>{})
        found->second = 31 * found->second + digest({region.start, region.size});
    return found->second;
}

void Memory::save(int64_t tooth, Survey &survey, std::string &record) const {
    Walk walk(*this, tooth, survey, parts_of(tooth), false);
    std::vector<Piece> pieces;
    for (size_t k = 0; k < walk.parts.size(); k++) pieces.push_back(walk.piece(k));
    put_count(record, pieces.size());
    for (size_t k = 0; k < pieces.size(); k++) put_piece(record, pieces[k], walk.parts[k].start);
    if (teeth_.glue_saves()) teeth_.save(tooth, record);
}

bool Memory::convert(int64_t tooth, std::string_view plain, const Survey &survey,
                     std::string &record) const {
    if (teeth_.glue_saves()) return false;
    put_count(record, parts_of(tooth).size());
    for (const Part &part : parts_of(tooth)) {
        if (part.start != teeth_.regions_of(tooth)[0].start) return false;
        std::string whole(part.start, part.size);
        whole.replace(part.size - plain.size(), plain.size(), plain);
        for (size_t offset : addresses_in(part, whole.data(), survey))
            if (!part.addresses.count(offset)) return false;
        Piece piece;
        piece.size = part.size;
        for (const auto &first : part.addresses) piece.links.push_back({first.first, Link::kept});
        put_piece(record, piece, whole.data());
    }
    return true;
}

// Returns nullptr unless the very same build is loaded.
const Library *Memory::library_of(int64_t tooth, const Link &link, const Survey &survey) const {
    const auto &own = teeth_.copy_for(tooth).libraries;
    const Library *found = nullptr;
    if (link.space == Link::own_library && link.index < own.size())
        found = survey.mappings().library_at(own[link.index]);
    else if (link.space == Link::library)
        found = survey.mappings().library_named(link.index);
    return found && build_of(*found) == link.build ? found : nullptr;
}

bool Memory::restore(int64_t tooth, std::string_view record, const Survey &survey, bool apply) const {
    const std::vector<Part> &first = parts_of(tooth);
    const std::vector<Region> lent = teeth_.lent_to(tooth);
    const auto taken = take_pieces(record);
    if (!taken || taken->size() < first.size() || !(teeth_.glue_saves() || record.empty())) return false;
    const std::vector<Piece> &pieces = *taken;
    const auto fits = [&](const Link &link, size_t k) {
        if (link.space == Link::kept) return k < first.size();
        if (link.space == Link::piece) return link.index < pieces.size() && !pieces[link.index].freed;
        if (link.space == Link::stack) return teeth_.stack_of(tooth) != nullptr;
        if (link.space == Link::lent) return link.index < lent.size();
        return link.space == Link::nowhere || library_of(tooth, link, survey);
    };
    for (size_t k = 0; k < pieces.size(); k++) {
        if (k < first.size() && pieces[k].size != first[k].size) return false;
        if (k < first.size() && first[k].block && !lasts(*first[k].block, survey)) return false;
        if (pieces[k].freed && (k >= first.size() || !first[k].block)) return false;
        for (const Link &link : pieces[k].links)
            if (!fits(link, k)) return false;
    }
    if (apply) put_back(tooth, pieces, record, survey);
    return true;
}

void Memory::rewind(int64_t tooth, std::string_view record, const Survey &survey) const {
    const std::vector<Piece> pieces = take_pieces(record).value();
    put_back(tooth, pieces, record, survey);
}

std::vector<std::pair<int64_t, Block>> Memory::later_blocks(Survey &survey) const {
    // The run-time library may still own one of its blocks.
    const auto is_later = [&](const Block &block) { return block.call > calls_ && !block.by_runtime; };
    std::vector<std::pair<int64_t, Block>> found;
    if (std::none_of(survey.blocks.all().begin(), survey.blocks.all().end(), is_later)) return found;
    for (int64_t tooth = 0; tooth < teeth_.count(); tooth++) {
        Walk walk(*this, tooth, survey, parts_of(tooth), true);
        for (size_t k = 0; k < walk.parts.size(); k++) {
            try {
                walk.piece(k);
            } catch (const Obstacle &) {  // what lies behind it is not found
            }
        }
        for (const Part &part : walk.parts)
            if (part.block && is_later(*part.block) && survey.claimed.insert(part.block->start).second)
                found.push_back({tooth, *part.block});
    }
    return found;
}

void Memory::put_back(int64_t tooth, const std::vector<Piece> &pieces, std::string_view of_glue,
                      const Survey &survey) const {
    const std::vector<Part> &first = parts_of(tooth);
    const std::vector<Region> lent = teeth_.lent_to(tooth);
    std::vector<char *> starts(pieces.size());
    for (size_t k = 0; k < pieces.size(); k++) {
        const Piece &piece = pieces[k];
        const Block like{4096 + piece.alignment, piece.size, 0, 0, Family(piece.family), false};
        const Ledger::InUse in_use(&teeth_.ledger_for_a_call(tooth));
        // A freed block stays, as it may be another tooth's too, but no longer counts as a first one.
        if (piece.freed) Ledger::note_stray(first[k].start);
        const bool stands = k < first.size() && (piece.freed || !first[k].block || lasts(*first[k].block, survey));
        starts[k] = stands ? first[k].start : static_cast<char *>(allocate_like(like));
    }
    const auto base_of = [&](const Link &link, size_t k) -> uintptr_t {
        switch (link.space) {
        case Link::kept: {
            if (!first[k].frames.empty()) return word_at(first[k].frames.data() + link.at);
            const auto found = first[k].addresses.find(link.at);
            const bool as_it_is = teeth_.glue_saves() || found == first[k].addresses.end();
            return as_it_is ? word_at(starts[k] + link.at) : found->second;
        }
        case Link::piece: return uintptr_t(starts[link.index]);
        case Link::lent: return uintptr_t(lent[link.index].start);
        case Link::stack: return uintptr_t(teeth_.stack_of(tooth)->waiting.start);
        case Link::nowhere: return 0;
        default: return library_of(tooth, link, survey)->base;
        }
    };
    for (size_t k = 0; k < pieces.size(); k++) {
        if (pieces[k].freed) continue;
        std::vector<uintptr_t> values;
        for (const Link &link : pieces[k].links) values.push_back(base_of(link, k) + link.offset);
        pieces[k].copy_to(starts[k]);
        for (size_t j = 0; j < values.size(); j++)
            std::memcpy(starts[k] + pieces[k].links[j].at, &values[j], word);
    }
    if (teeth_.glue_saves()) teeth_.restore(tooth, of_glue);
}

}  // namespace gaptooth
