// The calls of a model in C++. gt_glue_model is its class, and gt_glue_interface is bmi::Bmi.
#include <cstdio>
#include <exception>
#include <string>

extern "C" int gt_glue_bmi(void **instance, int call, const char *text, int, int number, void *data,
                           int count, char *why) {
    gt_glue_interface *model = static_cast<gt_glue_interface *>(*instance);
    int *integers = static_cast<int *>(data);
    double *reals = static_cast<double *>(data);
    std::string answer;
    try {
        switch (call) {
        case GT_CONSTRUCTOR: *instance = static_cast<gt_glue_interface *>(new gt_glue_model()); break;
        case GT_INITIALIZE: model->Initialize(text); break;
        case GT_UPDATE: model->Update(); break;
        // It is not deleted: models copy CSDMS's example, whose Finalize runs destructors itself.
        case GT_FINALIZE: model->Finalize(); break;
        case GT_GET_OUTPUT_ITEM_COUNT: *integers = model->GetOutputItemCount(); break;
        case GT_GET_OUTPUT_VAR_NAMES: answer = model->GetOutputVarNames().at(0); break;
        case GT_GET_VAR_GRID: *integers = model->GetVarGrid(text); break;
        case GT_GET_VAR_TYPE: answer = model->GetVarType(text); break;
        case GT_GET_VAR_ITEMSIZE: *integers = model->GetVarItemsize(text); break;
        case GT_GET_VAR_NBYTES: *integers = model->GetVarNbytes(text); break;
        case GT_GET_VAR_LOCATION: answer = model->GetVarLocation(text); break;
        case GT_GET_CURRENT_TIME: *reals = model->GetCurrentTime(); break;
        case GT_GET_TIME_STEP: *reals = model->GetTimeStep(); break;
        case GT_GET_VALUE: model->GetValue(text, data); break;
        case GT_SET_VALUE: model->SetValue(text, data); break;
        case GT_GET_GRID_RANK: *integers = model->GetGridRank(number); break;
        case GT_GET_GRID_SIZE: *integers = model->GetGridSize(number); break;
        case GT_GET_GRID_TYPE: answer = model->GetGridType(number); break;
        case GT_GET_GRID_SHAPE: model->GetGridShape(number, integers); break;
        case GT_GET_GRID_SPACING: model->GetGridSpacing(number, reals); break;
        }
        if (!answer.empty()) answer.copy(static_cast<char *>(data), count);
        return 0;
    } catch (const std::exception &error) {
        answer = error.what();
    } catch (const std::string &message) {
        answer = message;
    } catch (const char *message) {
        answer = message;
    } catch (...) {
        answer = "it is of an unknown type";
    }
    std::snprintf(why, 1000, "threw an exception: %s", answer.c_str());
    return 1;
}
