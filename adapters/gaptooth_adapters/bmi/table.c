/* The calls of a model in C. symbol0 is the function that fills in its struct, which is a data
 * pointer and then functions. A call's number is its place there. */
#define CALL(types, ...) ((int(*) types)bmi[call])(__VA_ARGS__)

int gt_glue_bmi(void **instance, int call, const char *text, int length, int number, void *data,
                int count, char *why) {
    void **bmi = *instance;
    if (call == GT_CONSTRUCTOR) {
        if ((*instance = calloc(64, sizeof(void *)))) ((void *(*)(void *))symbol0)(*instance);
        return !*instance;
    }
    if (call == GT_FINALIZE) {
        int status = bmi[call] ? CALL((void *), bmi) : 0;
        return free(bmi), status;
    }
    if (!bmi[call]) return strcpy(why, "is missing"), 1;
    switch (call) {
    case GT_INITIALIZE: return CALL((void *, const char *), bmi, length ? text : NULL);
    case GT_UPDATE: return CALL((void *), bmi);
    case GT_GET_OUTPUT_VAR_NAMES: return CALL((void *, void *), bmi, &data);
    case GT_GET_OUTPUT_ITEM_COUNT:
    case GT_GET_CURRENT_TIME:
    case GT_GET_TIME_STEP: return CALL((void *, void *), bmi, data);
    case GT_GET_GRID_RANK:
    case GT_GET_GRID_SIZE:
    case GT_GET_GRID_TYPE:
    case GT_GET_GRID_SHAPE:
    case GT_GET_GRID_SPACING: return CALL((void *, int, void *), bmi, number, data);
    default: return CALL((void *, const char *, void *), bmi, text, data);
    }
}
