/* MPI has been started before the code runs, and lasts as long as the process. */
#include "hooks.h"

int mpi_level; /* of support for threads */

int hook_MPI_Init(void *count, void *words) { return 0; }
int hook_MPI_Init_thread(void *count, void *words, int wanted, int *level) { return *level = mpi_level, 0; }
int hook_MPI_Finalize(void) { return 0; }

static void succeed(int *status) {
    if (status) *status = 0;
}

#define IN_FORTRAN(ending)                                                         \
    void hook_mpi_init##ending(int *status) { succeed(status); }                   \
    void hook_mpi_finalize##ending(int *status) { succeed(status); }               \
    void hook_mpi_init_thread##ending(int *wanted, int *level, int *status) {      \
        *level = mpi_level, succeed(status);                                       \
    }
IN_FORTRAN(_) IN_FORTRAN(__) IN_FORTRAN(_f08_)
