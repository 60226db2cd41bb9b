/* gfortran's runtime has one table of units, so each tooth's numbers are traded for unique ones. */
#include "hooks.h"

/* How the description of every I/O statement starts. */
struct statement {
    int32_t flags, unit;
};
enum { OPEN_HAS_FILE = 1 << 8, OPEN_HAS_NEWUNIT = 1 << 23, INQUIRE_HAS_FILE = 1 << 14, HAS_ERR = 1 << 2 };
enum { ERROR_UNIT = 0, INPUT_UNIT = 5, OUTPUT_UNIT = 6 };
enum { FIRST_OF_OURS = 1000000000, NEVER_OPEN = INT32_MAX };

struct unit {
    int32_t theirs, ours;
    double opened_at;
    struct unit *next;
};

#define STATEMENTS(X) X(st_open) X(st_close) X(st_inquire) X(st_read) X(st_write) X(st_rewind) \
    X(st_backspace) X(st_endfile) X(st_flush) X(st_wait) X(st_wait_async)
#define INTRINSICS(X) X(flush_i4) X(fnum_i4) X(ftell) X(ftell_i4_sub) X(ftell_i8_sub) X(fseek_sub) \
    X(fgetc) X(fgetc_i4_sub) X(fputc) X(fputc_i4_sub) X(fstat_i4) X(fstat_i4_sub) X(isatty_l4)
#define DECLARE(name) static void *true_##name;
STATEMENTS(DECLARE) INTRINSICS(DECLARE)
#define RUN(name, it) ((void (*)(struct statement *))true_##name)(it)

void find_fortran(void *library) {
#define FIND(name) true_##name = dlsym(library, "_gfortran_" #name) ?: true_##name;
    STATEMENTS(FIND) INTRINSICS(FIND)
}

static _Thread_local struct unit latest;

static struct unit *among(const struct tooth *tooth, int32_t theirs) {
    struct unit *unit = tooth->units;
    while (unit && unit->theirs != theirs) unit = unit->next;
    return unit;
}

static struct unit *add(int32_t theirs, int32_t ours) {
    struct tooth *tooth = &visit()->bank->teeth[*visit()->tooth];
    struct unit *unit = malloc(sizeof *unit);
    *unit = (struct unit){theirs, ours, BEFORE_STEPS, tooth->units};
    return tooth->units = unit;
}

static void drop(struct tooth *tooth, struct unit *unit) {
    struct unit **link = &tooth->units;
    while (*link && *link != unit) link = &(*link)->next;
    if (*link) *link = unit->next, free(unit);
}

/* It ends as theirs does, since the runtime's messages show it. */
static int32_t unused_number(int32_t theirs) {
    static _Atomic uint32_t taken;
    return FIRST_OF_OURS + 100 * (int32_t)(taken++ % (FIRST_OF_OURS / 100)) + theirs % 100;
}

/* Null for a unit that is not traded: a character variable, or what the code prints. */
static struct unit *trade(int32_t *number) {
    const struct visit *now = visit();
    if (!now) return NULL;
    struct unit *unit = among(&now->bank->teeth[*now->tooth], *number);
    if (!unit && *number != INPUT_UNIT) unit = among(&now->bank->teeth[-1], *number);
    const int printed = *number == OUTPUT_UNIT || *number == ERROR_UNIT;
    if (!unit && (printed || *number < 0 || *number >= FIRST_OF_OURS)) return NULL;
    unit = unit ?: add(*number, unused_number(*number));
    latest = *unit, *number = unit->ours;
    return unit;
}

/* The runtime names the file of a unit that has none after the number that it was given. */
const char *name_of_unit(const char *path, char *room) {
    sprintf(room, "fort.%d", latest.ours);
    if (!latest.ours || strcmp(path, room)) return path;
    sprintf(room, "fort.%d", latest.theirs);
    return latest.theirs == INPUT_UNIT ? "/dev/stdin" : room;
}

void hook__gfortran_st_open(struct statement *open) {
    const struct visit *now = visit();
    if (!now) return RUN(st_open, open);
    const int numbered = !(open->flags & OPEN_HAS_NEWUNIT);
    /* From here on a number that `once` has used is this tooth's own. */
    if (numbered && open->unit >= 0 && open->flags & OPEN_HAS_FILE &&
        !among(&now->bank->teeth[*now->tooth], open->unit))
        add(open->unit, unused_number(open->unit));
    struct unit *unit = numbered ? trade(&open->unit) : NULL;
    RUN(st_open, open);
    if (!numbered) unit = among(&now->bank->teeth[*now->tooth], open->unit) ?: add(open->unit, open->unit);
    if (unit) unit->opened_at = now->t;
}

void hook__gfortran_st_close(struct statement *close) {
    struct unit *unit = trade(&close->unit);
    const int printed = close->unit == OUTPUT_UNIT || close->unit == ERROR_UNIT;
    if (printed && visit()) close->unit = NEVER_OPEN; /* the other teeth still need it */
    /* The runtime will give a NEWUNIT's number to another tooth. */
    if (unit && unit->ours < 0) drop(&visit()->bank->teeth[*visit()->tooth], unit);
    RUN(st_close, close);
}

void hook__gfortran_st_read(struct statement *read) {
    struct unit *unit = trade(&read->unit);
    const struct visit *now = visit();
    if (unit && *now->tooth >= 0 && unit == among(&now->bank->teeth[-1], unit->theirs))
        ask("shared", "", NULL, unit->theirs);
    else if (unit && unit->opened_at != now->t && !now->bank->carries)
        ask("left_open", "", NULL, unit->theirs);
    RUN(st_read, read);
}

void hook__gfortran_st_inquire(struct statement *inquire) {
    if (!(inquire->flags & INQUIRE_HAS_FILE)) trade(&inquire->unit);
    RUN(st_inquire, inquire);
}

#define PLAIN(name) \
    void hook__gfortran_##name(struct statement *it) { trade(&it->unit), RUN(name, it); }
PLAIN(st_write) PLAIN(st_rewind) PLAIN(st_backspace) PLAIN(st_endfile) PLAIN(st_flush)
PLAIN(st_wait) PLAIN(st_wait_async)

/* These take the unit's address, and then up to three more words. */
#define WITH_UNIT(name)                                                                     \
    intptr_t hook__gfortran_##name(int32_t *given, void *a, void *b, void *c) {             \
        int32_t unit = given ? *given : -1;                                                 \
        trade(&unit);                                                                    \
        return ((intptr_t(*)(int32_t *, void *, void *, void *))true_##name)(given ? &unit : NULL, a, b, c); \
    }
INTRINSICS(WITH_UNIT)

void close_units(struct tooth *tooth) {
    while (tooth->units) {
        struct statement close[32] = {{HAS_ERR, tooth->units->ours}}; /* with room for the rest */
        RUN(st_close, close);
        drop(tooth, tooth->units);
    }
}
