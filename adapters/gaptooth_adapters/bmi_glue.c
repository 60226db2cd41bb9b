/* A C BMI model behind the tooth ABI. symbol0 is the function that fills in its struct. */
#define _DEFAULT_SOURCE
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gaptooth.h"

/* BMI 2's struct is a data pointer and then functions. These are the places of those used. */
enum {
    INITIALIZE = 1, UPDATE = 2, FINALIZE = 4, OUTPUT_COUNT = 7, OUTPUT_NAMES = 9, VAR_GRID = 10,
    VAR_TYPE = 11, TIME_STEP = 20, GET_VALUE = 21, SET_VALUE = 24, GRID_RANK = 26, GRID_TYPE = 28,
    GRID_SHAPE = 29, GRID_SPACING = 30, SLOTS = 64, LONGEST_NAME = 2048
};
#define BMI(slot, types, ...) ((int(*) types)self->bmi[slot])(__VA_ARGS__)

typedef struct {
    char name[LONGEST_NAME];
    int single;
} variable;

typedef struct {
    void *bmi[SLOTS];
    int fields, points[3];
    double *buffer;
    variable variables[];
} model;

static int differs(const char *what, double found, double expected) {
    if (fabs(found - expected) <= 1e-6 * fabs(expected)) return 0;
    fprintf(stderr, "gaptooth: the model's %s is %.9g, and the teeth's is %.9g. Put {nx}, {dx} "
                    "and {dt} in its configuration, or change the teeth\n", what, found, expected);
    return 1;
}

static int refuse(const char *problem, const char *name) {
    fprintf(stderr, "gaptooth: %s %s\n", problem, name);
    return 1;
}

static int initialize(model *self, const char *config, const char *suffix) {
    char path[4096];
    if (!*config) return BMI(INITIALIZE, (void *, const char *), self, NULL);
    snprintf(path, sizeof path, "%s/gaptooth-XXXXXX%s", getenv("TMPDIR") ?: "/tmp", suffix);
    int file = mkstemps(path, (int)strlen(suffix));
    if (file < 0) return refuse("cannot write", path);
    int status = write(file, config, strlen(config)) != (ssize_t)strlen(config);
    close(file);
    status = status || BMI(INITIALIZE, (void *, const char *), self, path);
    unlink(path);
    return status;
}

static int describe(model *self, variable *v, const gt_tooth *tooth) {
    char text[LONGEST_NAME] = "", *names[] = {v->name};
    int count = 0, grid, rank = 0, shape[3];
    double spacing[3];
    if (!*v->name) {
        BMI(OUTPUT_COUNT, (void *, int *), self, &count);
        if (count != 1) return refuse("the model has several outputs; choose with", "`variables`");
        BMI(OUTPUT_NAMES, (void *, char **), self, names);
    }
    if (BMI(VAR_GRID, (void *, const char *, int *), self, v->name, &grid))
        return refuse("the model has no variable", v->name);
    BMI(VAR_TYPE, (void *, const char *, char *), self, v->name, text);
    v->single = !strcmp(text, "float");
    if (!v->single && strcmp(text, "double")) return refuse("expected reals, found", text);
    BMI(GRID_TYPE, (void *, int, char *), self, grid, text);
    if (strcmp(text, "uniform_rectilinear")) return refuse("expected a uniform grid, found", text);
    BMI(GRID_RANK, (void *, int, int *), self, grid, &rank);
    if (differs("grid rank", rank, tooth->dimensions)) return 1;
    BMI(GRID_SHAPE, (void *, int, int *), self, grid, shape);
    BMI(GRID_SPACING, (void *, int, double *), self, grid, spacing);
    for (int axis = 0; axis < rank; axis++)
        if (differs("grid shape", shape[rank - 1 - axis], tooth->points[axis]) ||
            differs("grid spacing", spacing[rank - 1 - axis], tooth->dx[axis]))
            return 1;
    return 0;
}

void *gt_create(const gt_tooth *tooth) {
    model *self = calloc(1, sizeof *self + tooth->fields * sizeof(variable));
    const char *config = tooth->memory, *text = config + strlen(config) + 1;
    double dt = 0;
    if (!self) return NULL;
    self->fields = tooth->fields;
    memcpy(self->points, tooth->points, sizeof self->points);
    self->buffer = malloc(sizeof(double) * self->points[0] * self->points[1] * self->points[2]);
    ((void *(*)(void *))symbol0)(self);
    if (!self->buffer || initialize(self, config, text)) return NULL;
    for (int field = 0; field < self->fields; field++) {
        text += strlen(text) + 1;
        snprintf(self->variables[field].name, LONGEST_NAME, "%s", text);
        if (describe(self, &self->variables[field], tooth)) return NULL;
    }
    BMI(TIME_STEP, (void *, double *), self, &dt);
    return differs("time step", dt, tooth->dt) ? NULL : self;
}

/* BMI has x running fastest, and a tooth's state has it slowest. */
static int transfer(model *self, double *state, int reading) {
    const int *n = self->points;
    float *singles = (float *)self->buffer;
    for (variable *v = self->variables; v < self->variables + self->fields; v++) {
        if (reading && BMI(GET_VALUE, (void *, const char *, void *), self, v->name, self->buffer))
            return GT_FAILED;
        for (int i = 0; i < n[0]; i++)
            for (int j = 0; j < n[1]; j++)
                for (int k = 0; k < n[2]; k++, state++) {
                    int at = i + n[0] * (j + n[1] * k);
                    if (reading) *state = v->single ? singles[at] : self->buffer[at];
                    else if (v->single) singles[at] = (float)*state;
                    else self->buffer[at] = *state;
                }
        if (!reading && BMI(SET_VALUE, (void *, const char *, void *), self, v->name, self->buffer))
            return GT_FAILED;
    }
    return 0;
}

int gt_write(void *self, const double *state) { return transfer(self, (double *)state, 0); }
int gt_read(void *self, double *state) { return transfer(self, state, 1); }

int gt_step(void *instance, double t, const double *data) {
    model *self = instance;
    (void)t, (void)data;
    return BMI(UPDATE, (void *), self);
}

void gt_destroy(void *instance) {
    model *self = instance;
    BMI(FINALIZE, (void *), self);
    free(self->buffer);
    free(self);
}
