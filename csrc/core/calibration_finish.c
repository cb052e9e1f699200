/* The second half of calibrating: places the band, has the result judged, and blends it in. */
#include "core/calibration.h"

#define LEAST_WEIGHT_Q8 64 /* of what was heard, against what was known */
#define MOST_WEIGHT_Q8 230
#define LEAST_LEVEL_WEIGHT_Q8 192
#define CHANCE_Q8 256
#define MOST_SPEED_GAIN 4

static int32_t towards(int32_t known, int32_t heard, int32_t weight_q8) {
    return (int32_t)((flx_product(known, 256 - weight_q8) + flx_product(heard, weight_q8) + 128) >>
                     8);
}

static uint32_t in_proportion(uint32_t value, uint32_t above, uint32_t below) {
    uint64_t result = (uint64_t)value * above / flx_max(below, 1);
    return result < INT32_MAX ? (uint32_t)result : INT32_MAX;
}

/* As James and Stein shrink: a change no larger than that between repetitions is mostly chance. */
static void blend(flx_calibrator *calibrator) {
    const flx_controller *controller = calibrator->controller;
    const flx_model *model = &controller->model;
    flx_draft *draft = &calibrator->draft;
    uint32_t channels = model->used_channels, count = 0;
    int64_t total_q8 = 0;
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        if (flx_was_heard(calibrator, k)) {
            total_q8 += calibrator->heard[k].change_q8;
            count++;
        }
    }
    for (uint32_t k = 0; k < calibrator->classes; k++) {
        if (!flx_was_heard(calibrator, k)) {
            continue;
        }
        uint32_t change_q8 =
            (uint32_t)(calibrator->heard[k].change_q8 + flx_mean(total_q8, count)) / 2;
        int32_t chance_q8 = (int32_t)in_proportion(model->classes->spread_q8, CHANCE_Q8, change_q8);
        int32_t weight_q8 = flx_clamp(256 - chance_q8, LEAST_WEIGHT_Q8, MOST_WEIGHT_Q8);
        int16_t *mean = draft->means + k * flx_even(model->feature_count);
        flx_use_heard(calibrator, k);
        for (uint32_t i = 0; i < model->feature_count; i++) {
            mean[i] = (int16_t)towards(mean[i], controller->values[i], weight_q8);
        }
        weight_q8 = flx_clamp(weight_q8, LEAST_LEVEL_WEIGHT_Q8, 256);
        flx_class_level *levels = draft->levels + k * channels;
        for (uint32_t c = 0; c < channels; c++) {
            levels[c].level_q8 = (int16_t)towards(levels[c].level_q8,
                                                  flx_heard_levels_q8(calibrator, k)[c], weight_q8);
        }
        draft->class_level[k] =
            (uint32_t)towards((int32_t)flx_min(draft->class_level[k], INT32_MAX),
                              (int32_t)flx_heard_level(calibrator, k), weight_q8);
    }
}

static void renew_pulls(const flx_calibrator *calibrator) {
    const flx_model *model = &calibrator->controller->model;
    const flx_class_level *rest = calibrator->draft.levels;
    int16_t above_rest_q8[FLX_MAX_CHANNELS], pull_q4[FLX_MAX_CHANNELS];
    for (uint32_t k = 0; k < calibrator->classes; k++) {
        flx_class_level *levels = calibrator->draft.levels + k * model->used_channels;
        for (uint32_t c = 0; c < model->used_channels; c++) {
            above_rest_q8[c] = (int16_t)flx_clamp(levels[c].level_q8 - rest[c].level_q8,
                                                  -FLX_RELATIVE_LIMIT, FLX_RELATIVE_LIMIT);
        }
        flx_pulls_q4(model, above_rest_q8, pull_q4);
        for (uint32_t c = 0; c < model->used_channels; c++) {
            levels[c].pull_q4 = pull_q4[c];
        }
    }
}

/* The gate keeps its place between rest and the weakest movement. */
static void renew_gates(const flx_calibrator *calibrator) {
    const flx_model *model = &calibrator->controller->model;
    const flx_draft *draft = &calibrator->draft;
    uint32_t old_rest = model->classes->each[0].level, rest = draft->class_level[0];
    uint32_t old_weakest = UINT32_MAX, weakest = UINT32_MAX;
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        old_weakest = flx_min(old_weakest, model->classes->each[k].level);
        weakest = flx_min(weakest, draft->class_level[k]);
    }
    uint32_t gate = model->scorer.decision->gate_level;
    draft->head->gate_level =
        gate <= old_rest ? in_proportion(gate, rest, old_rest)
        : gate >= old_weakest || weakest <= rest
            ? in_proportion(gate, weakest, old_weakest)
            : rest + in_proportion(gate - old_rest, weakest - rest, old_weakest - old_rest);
    for (uint32_t measure = 0; measure < FLX_MEASURES; measure++) {
        uint32_t start = model->guard->start_level[measure];
        draft->head->start_level[measure] = flx_min(in_proportion(start, rest, old_rest),
                                                    in_proportion(start, weakest, old_weakest));
    }
}

/* The effort of the calibration gives the speed that the effort of training gave. */
static void renew_speeds(const flx_calibrator *calibrator) {
    const flx_model *model = &calibrator->controller->model;
    for (uint32_t m = 0; m < model->control->movements; m++) {
        uint32_t gain_q8 = 256;
        bool alone = false;
        for (uint32_t k = 1; k < calibrator->classes && !alone; k++) {
            const struct flx_class *learnt = model->classes->each + k;
            if (learnt->movements >> m & 1) {
                gain_q8 = in_proportion(learnt->level, 256, calibrator->draft.class_level[k]);
                alone = learnt->movements == 1u << m;
            }
        }
        calibrator->draft.speed_gain_q8[m] =
            (uint16_t)flx_clamp((int32_t)gain_q8, 256 / MOST_SPEED_GAIN, 256 * MOST_SPEED_GAIN);
    }
}

static flx_calibration_result conclude(flx_calibrator *calibrator) {
    const flx_model *model = &calibrator->controller->model;
    flx_calibration_result result = flx_judge_prompts(calibrator);
    if (result.verdict != FLX_ACCEPTED) {
        return result;
    }
    flx_placing placing = flx_find_placing(calibrator, NULL, INT32_MAX);
    if ((result = flx_judge_levels(calibrator, &placing)).verdict != FLX_ACCEPTED) {
        return result;
    }
    flx_take_placing(calibrator, &placing);
    if ((result = flx_judge_patterns(calibrator, &placing)).verdict != FLX_ACCEPTED) {
        return result;
    }
    blend(calibrator);
    for (uint32_t which = 0; which <= (model->spares != NULL ? model->used_channels : 0u);
         which++) {
        flx_move_centres(calibrator, which, false);
    }
    renew_pulls(calibrator);
    renew_gates(calibrator);
    renew_speeds(calibrator);
    flx_calibration *made = calibrator->draft.head;
    result.bytes = made;
    result.size = flx_calibration_bytes(calibrator->controller);
    made->header =
        (flx_file_header){FLX_CALIBRATION_MAGIC, FLX_CALIBRATION_VERSION, result.size, 0};
    made->model_checksum = model->header->checksum;
    made->header.checksum = flx_calibration_checksum(made);
    return result;
}

flx_calibration_result flx_calibrator_finish(flx_calibrator *calibrator) {
    flx_end_prompt(calibrator);
    flx_calibration_result result = conclude(calibrator);
    calibrator->controller->calibrating = false;
    flx_reset(calibrator->controller);
    return result;
}
