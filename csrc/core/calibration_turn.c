/* Finds where the band sits. A whole turn renumbers the channels, and what is left over blends each
 * with its neighbour. The channels' levels decide, since the other features hardly show a place. */
#include "core/calibration.h"

#define MOST_GAP_Q8 (FLX_RELATIVE_LIMIT / 2)
#define MOST_COST_Q4 (1 << 22)
#define SHARED_Q4 12
/* What a turn adds to a place's cost: for being one, for each quarter, and for their square. */
#define ANY_TURN_Q4 16
#define QUARTER_TURN_Q4 8
#define FAR_TURN_Q4 1

static const void *table_of(const flx_calibration *calibration, uint32_t at) {
    return (const uint8_t *)calibration + at;
}

static const flx_class_level *levels_of(const flx_model *model, const flx_calibration *source) {
    return source != NULL ? table_of(source, flx_lay_out_calibration(model).levels)
                          : flx_learnt_levels(model);
}

/* How many channels on lies the neighbour that each is blended with. */
static uint32_t to_neighbour(const flx_model *model, const flx_placing *placing) {
    return placing->quarters_beyond > 0 ? model->used_channels - 1u : 1u % model->used_channels;
}

static int32_t blended(const flx_placing *placing, int32_t own, int32_t neighbour) {
    int32_t quarters = (int32_t)flx_magnitude(placing->quarters_beyond);
    return (int32_t)((flx_product(own, 4 - quarters) + flx_product(neighbour, quarters)) >> 2);
}

static uint32_t round_ring(uint32_t channel, uint32_t channels) {
    return channel < channels ? channel : channel - channels;
}

static int32_t expected_q8(const flx_model *model, const flx_placing *placing,
                           const flx_class_level *levels, uint32_t c) {
    uint32_t neighbour = round_ring(c + to_neighbour(model, placing), model->used_channels);
    return blended(placing, levels[c].level_q8, levels[neighbour].level_q8);
}

/* Each channel's level in class `heard`, less that expected of `known`. */
static void find_gaps(const flx_calibrator *calibrator, const flx_placing *placing, uint32_t heard,
                      uint32_t known, int16_t *gap_q8) {
    const flx_model *model = &calibrator->controller->model;
    uint32_t channels = model->used_channels, failed = channels;
    const flx_class_level *levels = levels_of(model, placing->source) + known * channels;
    const int32_t *heard_q8 = flx_heard_levels_q8(calibrator, heard);
    int32_t total_q8 = 0;
    for (uint32_t c = 0; c < channels; c++) {
        uint32_t from = round_ring(c + placing->step, channels);
        int32_t gap = heard_q8[from] - expected_q8(model, placing, levels, c);
        failed = from + 1 == calibrator->left_out ? c : failed;
        total_q8 += gap_q8[c] =
            (int16_t)(c == failed ? 0 : flx_clamp(gap, -MOST_GAP_Q8, MOST_GAP_Q8));
    }
    /* Most of what all channels share is effort, or the skin. */
    int32_t shared_q8 = flx_mean(total_q8, flx_max(channels - (failed < channels), 1));
    for (uint32_t c = 0; c < channels; c++) {
        int32_t gap = c == failed ? shared_q8 : gap_q8[c];
        gap_q8[c] = (int16_t)(gap - (heard != 0 && known != 0 ? shared_q8 * SHARED_Q4 >> 4 : 0));
    }
}

static int32_t cost_of_gaps_q4(const flx_model *model, const int16_t *gap_q8) {
    int16_t pull_q4[FLX_MAX_CHANNELS];
    int32_t cost_q4 = 0;
    flx_pulls_q4(model, gap_q8, pull_q4);
    for (uint32_t c = 0; c < model->used_channels; c++) {
        cost_q4 += gap_q8[c] * pull_q4[c] >> 8;
    }
    return flx_clamp(cost_q4, 0, MOST_COST_Q4);
}

int32_t flx_level_cost_q4(const flx_calibrator *calibrator, const flx_placing *placing,
                          uint32_t heard, uint32_t known) {
    int16_t gap_q8[FLX_MAX_CHANNELS];
    find_gaps(calibrator, placing, heard, known, gap_q8);
    return cost_of_gaps_q4(&calibrator->controller->model, gap_q8);
}

static uint32_t made_for(const flx_mistake *mistake, uint32_t asked) {
    return asked == mistake->asked                      ? mistake->made
           : asked == mistake->made && mistake->swapped ? mistake->asked
                                                        : asked;
}

/* Of all the movements that were heard. A change that they share is the electrodes', and counts
 * once. It gives up at `enough_q4`. */
static int32_t cost_of_all_q4(const flx_calibrator *calibrator, const flx_placing *placing,
                              const flx_mistake *mistake, int32_t enough_q4) {
    const flx_model *model = &calibrator->controller->model;
    uint32_t channels = model->used_channels, count = 0;
    int32_t total_q8[FLX_MAX_CHANNELS];
    int16_t gap_q8[FLX_MAX_CHANNELS], drift_q8[FLX_MAX_CHANNELS];
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        if (flx_was_heard(calibrator, k)) {
            find_gaps(calibrator, placing, k, made_for(mistake, k), gap_q8);
            for (uint32_t c = 0; c < channels; c++) {
                total_q8[c] = (count > 0 ? total_q8[c] : 0) + gap_q8[c];
            }
            count++;
        }
    }
    for (uint32_t c = 0; c < channels; c++) {
        drift_q8[c] = (int16_t)(count > 0 ? flx_mean(total_q8[c], count) : 0);
    }
    int32_t cost_q4 = cost_of_gaps_q4(model, drift_q8);
    for (uint32_t k = 1; k < calibrator->classes && count > 1 && cost_q4 < enough_q4; k++) {
        if (flx_was_heard(calibrator, k)) {
            find_gaps(calibrator, placing, k, made_for(mistake, k), gap_q8);
            for (uint32_t c = 0; c < channels; c++) {
                gap_q8[c] = (int16_t)flx_clamp(gap_q8[c] - drift_q8[c], -FLX_RELATIVE_LIMIT,
                                               FLX_RELATIVE_LIMIT);
            }
            cost_q4 += cost_of_gaps_q4(model, gap_q8);
        }
    }
    return cost_q4;
}

/* Within half a circle either way. */
static int32_t wrapped(int32_t quarters, int32_t circle) {
    return quarters > circle / 2     ? quarters - circle
           : quarters <= -circle / 2 ? quarters + circle
                                     : quarters;
}

flx_placing flx_find_placing(const flx_calibrator *calibrator, const flx_mistake *mistake,
                             int32_t below_q4) {
    const flx_model *model = &calibrator->controller->model;
    const flx_fit *fit = &calibrator->controller->fit;
    int32_t circle = 4 * model->used_channels;
    int32_t in_use = fit->calibration != NULL ? fit->calibration->turn_quarters : 0;
    flx_placing best = {.cost_q4 = below_q4};
    /* The calibration in use may have turned by whole electrodes, and the model by quarters. */
    for (const flx_calibration *source = fit->calibration;; source = NULL) {
        for (int32_t moved = 0; moved < (model->classes->ring ? circle : 1);
             moved += source != NULL ? 4 : 1) {
            int32_t quarters = wrapped(moved + (source != NULL ? in_use : 0), circle);
            uint32_t step = flx_whole_turn(model, quarters) + model->used_channels - fit->turn;
            /* A band is mostly put on about where it was, or where it should be. */
            int32_t far = (int32_t)flx_min(flx_magnitude(quarters),
                                           flx_magnitude(wrapped(quarters - in_use, circle)));
            flx_placing tried = {
                source, quarters, source != NULL ? 0 : (quarters + circle + 1) % 4 - 1,
                round_ring(step, model->used_channels),
                (far > 0) * ANY_TURN_Q4 + QUARTER_TURN_Q4 * far + far * far * FAR_TURN_Q4};
            if (mistake != NULL && tried.cost_q4 < best.cost_q4) {
                tried.cost_q4 +=
                    cost_of_all_q4(calibrator, &tried, mistake, best.cost_q4 - tried.cost_q4);
            }
            for (uint32_t k = 1; mistake == NULL && k < calibrator->classes; k++) {
                if (flx_was_heard(calibrator, k)) {
                    tried.cost_q4 += flx_level_cost_q4(calibrator, &tried, k, k);
                }
            }
            best = tried.cost_q4 < best.cost_q4 ? tried : best;
        }
        if (source == NULL) {
            return best;
        }
    }
}

/* The middle of the features that give each value. */
static void unnormalise(const flx_model *model, const int16_t *values, int32_t *features) {
    for (uint32_t i = 0; i < model->feature_count; i++) {
        const flx_scaling *scaling = model->scaling + i;
        uint32_t steps = (uint32_t)(flx_clamp(values[i], -FLX_VALUE_LIMIT, FLX_VALUE_LIMIT - 1) +
                                    FLX_VALUE_LIMIT);
        uint32_t above = ((steps << 18) + (1u << 17)) / flx_max(scaling->gain, 1);
        features[i] = (int32_t)((uint32_t)scaling->low + flx_min(above, scaling->span));
    }
}

static void expect_mean(flx_calibrator *calibrator, const flx_placing *placing,
                        const int16_t *known, int16_t *expected) {
    flx_controller *controller = calibrator->controller;
    const flx_model *model = &controller->model;
    if (placing->quarters_beyond != 0) {
        unnormalise(model, known, controller->features);
        unnormalise(model, known, calibrator->scratch);
        flx_turn_features(controller, calibrator->scratch, to_neighbour(model, placing));
        for (uint32_t i = 0; i < model->feature_count; i++) {
            controller->features[i] =
                blended(placing, controller->features[i], calibrator->scratch[i]);
        }
        flx_normalise(controller);
        known = controller->values;
    }
    for (uint32_t i = 0; i < model->feature_count; i++) {
        expected[i] = (int16_t)flx_clamp(known[i], -FLX_VALUE_LIMIT, FLX_VALUE_LIMIT);
    }
}

/* Of a failed channel nothing was heard, so it stays as expected. */
static void renumber_heard(flx_calibrator *calibrator, uint32_t k, uint32_t step, uint32_t failed) {
    const flx_model *model = &calibrator->controller->model;
    uint32_t channels = model->used_channels;
    int32_t *levels_q8 = flx_heard_levels_q8(calibrator, k), old_q8[FLX_MAX_CHANNELS];
    flx_turn_features(calibrator->controller, flx_heard_row(calibrator, k), step);
    for (uint32_t c = 0; c < channels; c++) {
        old_q8[c] = levels_q8[c];
    }
    for (uint32_t c = 0; c < channels; c++) {
        levels_q8[c] = old_q8[round_ring(c + step, channels)];
    }
    if (failed < channels) {
        levels_q8[failed] = calibrator->draft.levels[k * channels + failed].level_q8;
        unnormalise(model, calibrator->draft.means + k * flx_even(model->feature_count),
                    calibrator->scratch);
        flx_copy_channel(model, flx_heard_row(calibrator, k), calibrator->scratch, failed);
    }
}

void flx_take_placing(flx_calibrator *calibrator, flx_placing *placing) {
    const flx_model *model = &calibrator->controller->model;
    const flx_calibration *source = placing->source;
    flx_calibration_layout at = flx_lay_out_calibration(model);
    flx_draft *draft = &calibrator->draft;
    uint32_t channels = model->used_channels, row = flx_even(model->feature_count);
    uint32_t failed =
        calibrator->left_out == 0
            ? channels
            : round_ring(calibrator->left_out - 1 + channels - placing->step, channels);
    const int16_t *means = source != NULL ? table_of(source, at.means) : flx_learnt_means(model);
    for (uint32_t k = 0; k < calibrator->classes; k++) {
        const flx_class_level *levels = levels_of(model, source) + k * channels;
        for (uint32_t c = 0; c < channels; c++) {
            draft->levels[k * channels + c].level_q8 =
                (int16_t)expected_q8(model, placing, levels, c);
        }
        draft->class_level[k] = source != NULL
                                    ? ((const uint32_t *)table_of(source, at.class_level))[k]
                                    : model->classes->each[k].level;
        expect_mean(calibrator, placing, means + k * row, draft->means + k * row);
        if (flx_was_heard(calibrator, k)) {
            renumber_heard(calibrator, k, placing->step, failed);
        }
    }
    draft->head->turn_quarters = placing->turn_quarters;
    calibrator->left_out = failed < channels ? failed + 1 : 0;
    *placing = (flx_placing){.source = draft->head, .turn_quarters = placing->turn_quarters};
}
