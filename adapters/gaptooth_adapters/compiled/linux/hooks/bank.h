/* What the hooks and Python share. cffi reads this file too, so it has no directives. */

/* One loaded copy of a code. Its functions are those of the tooth ABI, or null. */
struct copy {
    void *create, *write, *step, *read, *step_many;
    double *data; /* room for one tooth's */
};

struct tooth {
    struct copy *copy;
    struct unit *units;
};

/* Teeth that have started together. */
struct bank {
    const char *state; /* by which a call of the ABI is traced to its bank */
    int64_t state_bytes, count, created, needs;
    const int64_t *face_sizes;
    struct tooth *teeth; /* with one more in front, at -1, for `once` */
    int one_by_one;      /* its gt_step_many may not say which tooth it is in */
    int one_thread;
    int crowded_from; /* the file descriptor from which the limit is near */
    int refused;
    int carries; /* a step has read what an earlier call left in a file */
    /* Answers with a count, or with minus an errno. `t` is minus infinity before the first step. */
    int (*ask)(const char *question, int64_t tooth, double t, const char *path, char *other, int n);
};

int admit(struct bank *bank); /* 0 if there is no room */
void dismiss(struct bank *bank);
void enter(struct bank *bank, int64_t tooth);
void leave(void);
void find_fortran(void *library);
void prepare_input(void *library);
void close_units(struct tooth *tooth);
extern int mpi_level;
