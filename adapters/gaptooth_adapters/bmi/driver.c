/* A compiled BMI model behind the tooth ABI. Each language's table defines gt_glue_bmi.
 * Before this text come the calls' numbers and names, X_FASTEST, GIVES_ORIGIN and HAS_OFFSET. */
#include <ctype.h>
#include <math.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "gaptooth.h"

#define MISMATCH 1e-6 /* relative; a configuration file may round */
enum { LONGEST_TEXT = 2048 };

/* Makes one call. `text` is a file's or a variable's name, of `length` characters. `number` is a
 * grid, or the bytes in one value. `data` takes the answer, of `count` items. Returns the status,
 * and may explain a failure in `why`. */
int gt_glue_bmi(void **instance, int call, const char *text, int length, int number, void *data,
                int count, char *why);

typedef struct {
    char name[LONGEST_TEXT + 1];
    const char *location;
    int size;         /* of one value */
    int takes_values; /* it has been seen to */
} variable;

typedef struct {
    void *instance;
    int fields, points[3], count;
    int clock_is_absent, clock_has_moved, clock_is_double; /* a stub never moves */
    double dt, *buffer, *held;
    variable variables[];
} model;

static int refuse(const char *format, ...) {
    va_list arguments;
    va_start(arguments, format);
    fputs("gaptooth: ", stderr);
    vfprintf(stderr, format, arguments);
    fputs("\n", stderr);
    va_end(arguments);
    return GT_FAILED;
}

/* For a call that the model may lack, or have only a stub for. */
static int answers(model *self, int call, const char *name, int number, void *data, int count) {
    char why[LONGEST_TEXT];
    return !gt_glue_bmi(&self->instance, call, name, strlen(name), number, data, count, why);
}

static inline int fails(model *self, int call, const char *name, int number, void *data, int count) {
    char why[LONGEST_TEXT];
    why[0] = 0;
    int status = gt_glue_bmi(&self->instance, call, name, strlen(name), number, data, count, why);
    if (!status) return 0;
    if (!*why) snprintf(why, sizeof why, "returned the status %d", status);
    const char *subject = call == GT_INITIALIZE ? "" : name;
    refuse("the model's %s%s%s %s", CALL_NAMES[call], *subject ? " for " : "", subject, why);
    return status;
}

static int differs(const char *what, double found, double expected) {
    if (fabs(found - expected) <= MISMATCH * fabs(expected)) return 0;
    return refuse("the model's %s is %.9g, and the teeth's is %.9g. Put {nx}, {dx} and {dt} in "
                  "its configuration, or change the teeth", what, found, expected);
}

static int step_differs(model *self) {
    double dt = 0;
    return fails(self, GT_GET_TIME_STEP, "", 0, &dt, 1) || differs("time step", dt, self->dt);
}

static int initialize(model *self, const char *config, const char *suffix) {
    char path[4096];
    if (!*config) return fails(self, GT_INITIALIZE, "", 0, NULL, 0);
    snprintf(path, sizeof path, "%s/gaptooth-XXXXXX%s", getenv("TMPDIR") ?: "/tmp", suffix);
    int file = mkstemps(path, (int)strlen(suffix));
    if (file < 0) return refuse("cannot write %s", path);
    int written = write(file, config, strlen(config)) == (ssize_t)strlen(config);
    close(file);
    int status = written ? fails(self, GT_INITIALIZE, path, 0, NULL, 0) : refuse("cannot write %s", path);
    unlink(path);
    return status;
}

/* In lower case and without spaces, as a text to compare. */
static const char *plain(char *text) {
    char *end = text;
    for (const char *at = text; *at; at++)
        if (*at != ' ') *end++ = (char)tolower((unsigned char)*at);
    *end = 0;
    return text;
}

static int find_name(model *self, variable *v) {
    int count = 0;
    if (fails(self, GT_GET_OUTPUT_ITEM_COUNT, "", 0, &count, 1)) return 1;
    if (count != 1) return refuse("the model has %d outputs; choose with `variables`", count);
    return fails(self, GT_GET_OUTPUT_VAR_NAMES, "", 0, v->name, LONGEST_TEXT);
}

static int find_type(model *self, variable *v) {
    static const struct { char name[16]; int size; } reals[] = {
        {"float", 4}, {"float32", 4}, {"real", 4}, {"real*4", 4}, {"real4", 4}, {"real(4)", 4},
        {"real32", 4}, {"real(kind=4)", 4}, {"double", 8}, {"float64", 8}, {"doubleprecision", 8},
        {"real*8", 8}, {"real8", 8}, {"real(8)", 8}, {"real64", 8}, {"real(kind=8)", 8}};
    char text[LONGEST_TEXT + 1] = "";
    int stated = 0;
    if (fails(self, GT_GET_VAR_TYPE, v->name, 0, text, LONGEST_TEXT)) return 1;
    if (!strcmp(plain(text), "double_precision")) strcpy(text, "double");
    for (size_t k = 0; k < sizeof reals / sizeof *reals; k++)
        if (!strcmp(text, reals[k].name)) v->size = reals[k].size;
    if (!v->size) return refuse("%s is of the type '%s', and its field holds reals", v->name, text);
    if (!answers(self, GT_GET_VAR_ITEMSIZE, v->name, 0, &stated, 1) || stated <= 0) return 0;
    if (stated == 8 && !strcmp(text, "real")) v->size = 8; /* Fortran has reals of both sizes */
    if (stated == v->size) return 0;
    return refuse("%s is of the type '%s', but its items have %d bytes", v->name, text, stated);
}

static int count_differs(model *self, variable *v, int grid) {
    int bytes = 0, nodes = 0, on_nodes = !strcmp(v->location, "node");
    double count = 0;
    if (answers(self, GT_GET_VAR_NBYTES, v->name, 0, &bytes, 1)) count = (double)bytes / v->size;
    if (count <= 0 && on_nodes && answers(self, GT_GET_GRID_SIZE, "", grid, &nodes, 1)) count = nodes;
    if (count == self->count || (count <= 0 && on_nodes)) return 0;
    if (count <= 0) return refuse("%s lies on %ss, and get_var_nbytes gives no size", v->name, v->location);
    return refuse("%s has %g values on %ss, and a tooth has %d points%s", v->name, count, v->location,
                  self->count, on_nodes ? "" : ". For one value in each cell, configure its nodes "
                                               "by a parameter, \"nx + 1\"");
}

static int grid_differs(model *self, variable *v, const gt_tooth *tooth) {
    char text[LONGEST_TEXT + 1] = "", where[LONGEST_TEXT + 1] = "";
    int grid = 0, rank = 0, shape[3] = {0};
    double spacing[3] = {0};
    if (fails(self, GT_GET_VAR_GRID, v->name, 0, &grid, 1)) return refuse("has it no variable %s?", v->name);
    if (find_type(self, v) || fails(self, GT_GET_GRID_TYPE, "", grid, text, LONGEST_TEXT)) return 1;
    if (strcmp(plain(text), "uniform_rectilinear"))
        return refuse("%s lies on a grid of the type '%s', expected uniform_rectilinear", v->name, text);
    if (fails(self, GT_GET_GRID_RANK, "", grid, &rank, 1) || differs("grid rank", rank, tooth->dimensions) ||
        fails(self, GT_GET_GRID_SHAPE, "", grid, shape, rank) ||
        fails(self, GT_GET_GRID_SPACING, "", grid, spacing, rank))
        return 1;
    if (!answers(self, GT_GET_VAR_LOCATION, v->name, 0, where, LONGEST_TEXT)) *where = 0;
    v->location = !strcmp(plain(where), "face") ? "face" : !strcmp(where, "edge") ? "edge" : "node";
    int cells = strcmp(v->location, "node") != 0;
    for (int axis = 0; axis < rank; axis++) cells &= shape[rank - 1 - axis] == tooth->points[axis] + 1;
    for (int axis = 0; axis < rank; axis++)
        if (differs("grid shape", shape[rank - 1 - axis] - cells, tooth->points[axis]) ||
            differs("grid spacing", spacing[rank - 1 - axis], tooth->dx[axis]))
            return 1;
    return count_differs(self, v, grid);
}

/* `names` has each field's variable, ended by a zero. */
static int describe(model *self, const char *names, const gt_tooth *tooth) {
    int place_matters = GIVES_ORIGIN;
    for (variable *v = self->variables; v < self->variables + self->fields; v++) {
        snprintf(v->name, sizeof v->name, "%s", names);
        names += strlen(names) + 1;
        if ((!*v->name && find_name(self, v)) || grid_differs(self, v, tooth)) return 1;
        place_matters |= strcmp(v->location, self->variables->location) != 0;
    }
    for (variable *v = self->variables; v < self->variables + self->fields; v++)
        if (place_matters && strcmp(v->location, "node") && !HAS_OFFSET[v - self->variables])
            return refuse("%s lies on %ss, between the nodes. Give its field an offset, such as 0.5",
                          v->name, v->location);
    return step_differs(self);
}

void *gt_create(const gt_tooth *tooth) {
    const int count = tooth->points[0] * tooth->points[1] * tooth->points[2];
    const size_t head = sizeof(model) + tooth->fields * sizeof(variable);
    const char *config = tooth->memory, *suffix = config + strlen(config) + 1;
    model *self = calloc(1, head + 2 * count * sizeof(double));
    if (!self) return NULL;
    self->fields = tooth->fields, self->count = count, self->dt = tooth->dt;
    memcpy(self->points, tooth->points, sizeof self->points);
    self->buffer = (double *)((char *)self + head), self->held = self->buffer + count;
    if (fails(self, GT_CONSTRUCTOR, "", 0, NULL, 0) || initialize(self, config, suffix)) return free(self), NULL;
    return describe(self, suffix + strlen(suffix) + 1, tooth) ? gt_destroy(self), NULL : self;
}

void gt_destroy(void *self) {
    fails(self, GT_FINALIZE, "", 0, NULL, 0);
    free(self);
}

/* Between a field, which has x slowest, and a variable's values. */
static inline void transfer(const model *self, const variable *v, double *field, void *values, int reading) {
    const int *n = self->points;
    for (int i = 0, in_order = 0; i < n[0]; i++)
        for (int j = 0; j < n[1]; j++)
            for (int k = 0; k < n[2]; k++, in_order++) {
                int at = X_FASTEST ? i + n[0] * (j + n[1] * k) : in_order;
                if (reading) field[in_order] = v->size == 4 ? ((float *)values)[at] : ((double *)values)[at];
                else if (v->size == 4) ((float *)values)[at] = (float)field[in_order];
                else ((double *)values)[at] = field[in_order];
            }
}

/* The most that the model's values differ from `field`; infinite if it does not give them all. */
static double distance(model *self, const variable *v, const double *field) {
    double most = 0;
    memset(self->buffer, 0xff, self->count * sizeof(double)); /* NaN, in either precision */
    if (!answers(self, GT_GET_VALUE, v->name, v->size, self->buffer, self->count)) return INFINITY;
    transfer(self, v, self->held, self->buffer, 1);
    for (int k = 0; k < self->count; k++)
        most = fmax(most, isnan(self->held[k]) ? INFINITY : fabs(self->held[k] - field[k]));
    return most;
}

static int not_taken(model *self, variable *v, const double *field, double change) {
    double scale = 0;
    for (int k = 0; k < self->count; k++) scale = isnan(field[k]) ? INFINITY : fmax(scale, fabs(field[k]));
    if (scale > 1e38) return 0; /* the run has blown up, and will say so */
    change = fmin(change, scale);
    v->takes_values = change > 1e-5 * scale;
    if (distance(self, v, field) <= 0.01 * change + 1e-6 * scale + 1e-30) return 0;
    return refuse("get_value does not give back what set_value was given for %s. A field needs a "
                  "variable that is both an input and an output, at every point", v->name);
}

int gt_write(void *instance, const double *field) {
    model *self = instance;
    for (variable *v = self->variables; v < self->variables + self->fields; v++, field += self->count) {
        double change = v->takes_values ? 0 : distance(self, v, field);
        transfer(self, v, (double *)field, self->buffer, 0);
        if (fails(self, GT_SET_VALUE, v->name, v->size, self->buffer, self->count) ||
            (!v->takes_values && not_taken(self, v, field, change)))
            return GT_FAILED;
    }
    return 0;
}

int gt_read(void *instance, double *field) {
    model *self = instance;
    for (variable *v = self->variables; v < self->variables + self->fields; v++, field += self->count) {
        if (fails(self, GT_GET_VALUE, v->name, v->size, self->buffer, self->count)) return GT_FAILED;
        transfer(self, v, field, self->buffer, 1);
    }
    return 0;
}

static double now(model *self) {
    double time = NAN;
    return answers(self, GT_GET_CURRENT_TIME, "", 0, &time, 1) ? time : NAN;
}

int gt_step(void *instance, double t, const double *data) {
    model *self = instance;
    (void)t, (void)data;
    const double before = self->clock_is_absent ? NAN : now(self);
    const int status = fails(self, GT_UPDATE, "", 0, NULL, 0);
    if (status) return status;
    const double after = self->clock_is_absent ? NAN : now(self), covered = after - before;
    self->clock_is_absent = isnan(after) && !self->clock_has_moved;
    self->clock_has_moved |= covered != 0 && isfinite(covered);
    self->clock_is_double |= (float)after != after;
    const double blur = (self->clock_is_double ? 0x1p-50 : 0x1p-22) * fabs(after);
    if ((!self->clock_has_moved || blur > 0.01 * self->dt) && step_differs(self)) return GT_FAILED;
    if (!self->clock_has_moved || fabs(covered - self->dt) <= 2 * MISMATCH * self->dt + blur) return 0;
    return refuse("an update took the model's clock from %.9g to %.9g, and dt is %.9g. Give the model "
                  "a fixed step of dt, and an end time beyond the run", before, after, self->dt);
}
