/* Stands between the loop and a code, so that the hooks know which tooth is calling them. */
#include "hooks.h"

#include <stdatomic.h>

#include "gaptooth.h"

enum { MOST_BANKS = 4096 };
static struct { const char *state; int64_t bytes; struct bank *bank; } banks[MOST_BANKS];
static _Thread_local struct visit mine;
static _Thread_local int64_t entered;
static const struct visit *_Atomic only; /* for threads that the code itself starts */

int admit(struct bank *bank) {
    for (int k = 0; k < MOST_BANKS; k++)
        if (!banks[k].bytes) {
            banks[k].bank = bank, banks[k].state = bank->state, banks[k].bytes = bank->state_bytes;
            return 1;
        }
    return 0;
}

void dismiss(struct bank *bank) {
    for (int k = 0; k < MOST_BANKS; k++)
        if (banks[k].bank == bank) banks[k].bytes = 0;
}

static struct bank *bank_of(const double *state) {
    int k = 0;
    while ((uintptr_t)state - (uintptr_t)banks[k].state >= (uintptr_t)banks[k].bytes) k++;
    return banks[k].bank;
}

const struct visit *visit(void) { return mine.bank ? &mine : only; }

static inline struct visit *begin(struct bank *bank, volatile int64_t *tooth, double t) {
    mine = (struct visit){bank, tooth, t};
    if (bank->one_thread) atomic_store_explicit(&only, &mine, memory_order_release);
    return &mine;
}

static inline void end(struct visit **visit) {
    if ((*visit)->bank && (*visit)->bank->one_thread) atomic_store_explicit(&only, NULL, memory_order_release);
    (*visit)->bank = NULL;
}

/* It ends with its block, even if a C++ exception passes through. */
#define VISIT(...) struct visit *here __attribute__((cleanup(end))) = begin(__VA_ARGS__)

void enter(struct bank *bank, int64_t tooth) { entered = tooth, begin(bank, &entered, BEFORE_STEPS); }
void leave(void) { end(&(struct visit *){&mine}); }

int ask(const char *question, const char *path, char *other, int n) {
    const struct visit *now = visit();
    const int before = errno, answer = now->bank->ask(question, *now->tooth, now->t, path, other, n);
    errno = answer < 0 ? -answer : before;
    return answer < 0 ? -1 : answer;
}

void *visit_create(const gt_tooth *description) {
    struct bank *bank = bank_of(description->initial);
    int64_t tooth = bank->created++;
    VISIT(bank, &tooth, BEFORE_STEPS);
    rewind_input();
    void *instance = ((__typeof__(&gt_create))bank->teeth[tooth].copy->create)(description);
    drop_input();
    return bank->refused ? NULL : instance;
}

static int step_one(const struct bank *bank, const gt_batch *batch, int64_t tooth) {
    const struct copy *copy = bank->teeth[tooth].copy;
    if (copy->step_many) {
        gt_batch one = *batch;
        one.first = tooth, one.count = 1;
        return ((__typeof__(&gt_step_many))copy->step_many)(&one);
    }
    double *data = copy->data, *state = batch->state + tooth * batch->tooth_stride;
    for (int64_t need = 0; need < bank->needs; need++)
        for (int64_t k = 0; k < bank->face_sizes[need]; k++)
            *data++ = batch->data[need][tooth * bank->face_sizes[need] + k];
    void *instance = batch->instances[tooth];
    int status = copy->write ? ((__typeof__(&gt_write))copy->write)(instance, state) : 0;
    status = status ?: ((__typeof__(&gt_step))copy->step)(instance, batch->t, copy->data);
    return status ?: ((__typeof__(&gt_read))copy->read)(instance, state);
}

int visit_step_many(const gt_batch *batch) {
    struct bank *bank = bank_of(batch->state);
    VISIT(bank, batch->current, batch->t);
    int status = 0;
    if (bank->one_by_one)
        for (int64_t tooth = batch->first; !status && tooth < batch->first + batch->count; tooth++)
            *batch->current = tooth, status = step_one(bank, batch, tooth);
    else
        status = ((__typeof__(&gt_step_many))bank->teeth[batch->first].copy->step_many)(batch);
    return bank->refused ? GT_FAILED : status;
}
