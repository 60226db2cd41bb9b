/* Hooks take the place of what a code imports. `hook_f` stands for f in every library of the code,
 * `fortran_f` only in a Fortran runtime, and `own_f` only in the code's own library. Outside a
 * tooth they all do what f does. */
#pragma once
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <math.h>
#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bank.h"

#define BEFORE_STEPS (-INFINITY)

struct visit {
    struct bank *bank;
    volatile int64_t *tooth;
    double t;
};

const struct visit *visit(void); /* the call into a tooth that this thread is in, or null */
int ask(const char *question, const char *path, char *other, int n);
const char *name_of_unit(const char *path, char *room);
void rewind_input(void);
void drop_input(void);
