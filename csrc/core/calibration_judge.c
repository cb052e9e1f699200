/* Rejects a calibration that would make the hand worse. Every movement changes from day to day, so
 * being far from what was known is no fault. Being much nearer to another class is. */
#include "core/calibration.h"

/* A movement rises above rest by at least this fraction of what it did in training. */
#define LEAST_EFFORT 8
/* A class is clearly nearer if the other distance is so many sixteenths of its own, and a margin.
 */
#define LONE_MISTAKE_Q4 22
#define UNHEARD_PATTERN_Q4 48
#define SWAPPED_LEVELS_Q4 20
#define SWAPPED_PATTERN_Q4 24
#define LONE_Q4 40
#define ALIKE_Q4 32
#define LEVEL_MARGIN_Q4 24
#define PATTERN_MARGIN_Q8 512
/* Two classes are alike at such a fraction of the squared distance that they had. */
#define ALIKE_IF_NEARER 4
#define ALIKE_ANYWAY 24
/* A movement has changed if it lies so many times as far off as its repetitions did. */
#define CHANGED_SPREADS 5

/* More movements than this hold the band in its place, and are judged there by their patterns. */
#define MOST_SUPPOSED 6
#define MISTAKE_MARGIN_Q4 16
/* By channels: a mistake was made if it leaves under so many sixteenths of the misfit. */
static const uint8_t MISTAKE_FITS_Q4[8] = {0, 2, 4, 6, 7, 8, 9, 10};

static const flx_calibration_result accepted = {.verdict = FLX_ACCEPTED};

static flx_calibration_result about(const flx_calibrator *calibrator, flx_verdict verdict,
                                    uint32_t k, uint32_t other) {
    const struct flx_class *each = calibrator->controller->model.classes->each;
    return (flx_calibration_result){verdict, each[k].movements, each[other].movements, NULL, 0};
}

static bool clearly_less(int32_t near, int32_t far, int32_t ratio_q4, int32_t margin) {
    return (flx_product(near, ratio_q4) >> 4) + margin < far;
}

flx_calibration_result flx_judge_prompts(flx_calibrator *calibrator) {
    const flx_input_section *input = calibrator->controller->model.input;
    uint32_t half_second = input->rate_millihz / 2000 / input->increment_frames, movements = 0;
    for (uint32_t k = 0; k < calibrator->classes; k++) {
        flx_heard *heard = calibrator->heard + k;
        if (heard->windows >= flx_max(half_second, 1)) {
            movements += k > 0;
        } else if (heard->stopped_windows > heard->windows) {
            return about(calibrator, FLX_REJECTED_FAULT, k, 0);
        } else if (heard->prompted && k > 0) {
            return about(calibrator, FLX_REJECTED_TOO_SHORT, k, 0);
        } else {
            heard->windows = 0; /* a moment of rest between movements is no attempt at it */
        }
    }
    return movements > 0 ? accepted : about(calibrator, FLX_REJECTED_TOO_SHORT, 0, 0);
}

/* The movement that what was heard as rest is like, or 0. */
static uint32_t instead_of_rest(const flx_calibrator *calibrator, const flx_placing *placing) {
    const struct flx_class *learnt = calibrator->controller->model.classes->each;
    int32_t own_q4 = flx_level_cost_q4(calibrator, placing, 0, 0), least_q4 = own_q4;
    uint32_t likest = 0;
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        int32_t cost_q4 = flx_level_cost_q4(calibrator, placing, 0, k);
        if (cost_q4 < least_q4 &&
            flx_heard_level(calibrator, 0) > learnt[0].level / 2 + learnt[k].level / 2) {
            least_q4 = cost_q4;
            likest = k;
        }
    }
    return clearly_less(least_q4, own_q4, ALIKE_Q4, LEVEL_MARGIN_Q4) ? likest : 0;
}

/* Some turn of a band makes a wrong movement pass for the right one, so each mistake that might
 * have been made is given its own best turn. Few channels fit one by chance more easily. */
static flx_calibration_result suppose_mistakes(const flx_calibrator *calibrator,
                                               uint32_t movements) {
    uint32_t channels = (uint32_t)flx_clamp(calibrator->controller->model.used_channels, 1, 8);
    int32_t honest_q4 = flx_find_placing(calibrator, &(flx_mistake){0}, INT32_MAX).cost_q4;
    int32_t least_q4 = movements == 1
                           ? (honest_q4 - LEVEL_MARGIN_Q4) * 16 / LONE_MISTAKE_Q4
                           : (honest_q4 - MISTAKE_MARGIN_Q4) / 16 * MISTAKE_FITS_Q4[channels - 1];
    flx_calibration_result result = accepted;
    for (uint32_t asked = 1; asked < calibrator->classes; asked++) {
        for (uint32_t made = 1; made < calibrator->classes && flx_was_heard(calibrator, asked);
             made++) {
            bool both = flx_was_heard(calibrator, made);
            for (int swapped = 0; swapped <= (both && asked < made) && made != asked; swapped++) {
                flx_mistake mistake = {asked, made, swapped};
                int32_t cost_q4 = flx_find_placing(calibrator, &mistake, least_q4).cost_q4;
                if (cost_q4 < least_q4) {
                    least_q4 = cost_q4;
                    result = about(calibrator,
                                   both && !swapped ? FLX_REJECTED_ALIKE : FLX_REJECTED_WRONG,
                                   asked, made);
                }
            }
        }
    }
    return result;
}

flx_calibration_result flx_judge_levels(const flx_calibrator *calibrator,
                                        const flx_placing *placing) {
    const struct flx_class *learnt = calibrator->controller->model.classes->each;
    bool rested = flx_was_heard(calibrator, 0);
    uint32_t other = rested ? instead_of_rest(calibrator, placing) : 0, movements = 0;
    if (other != 0) {
        return about(calibrator, FLX_REJECTED_WRONG, 0, other);
    }
    int64_t rest = rested ? flx_heard_level(calibrator, 0) : learnt[0].level;
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        if (!flx_was_heard(calibrator, k)) {
            continue;
        }
        if (LEAST_EFFORT * (flx_heard_level(calibrator, k) - rest) <
            (int64_t)learnt[k].level - learnt[0].level) {
            return about(calibrator, FLX_REJECTED_NO_EFFORT, k, 0);
        }
        movements++;
    }
    return movements <= MOST_SUPPOSED ? suppose_mistakes(calibrator, movements) : accepted;
}

static void score_values(const flx_calibrator *calibrator) {
    flx_score(calibrator->controller, &calibrator->controller->model.scorer,
              calibrator->draft.centres);
}

static void score_heard(const flx_calibrator *calibrator, uint32_t k) {
    flx_use_heard(calibrator, k);
    score_values(calibrator);
}

static void score_known(const flx_calibrator *calibrator, uint32_t k) {
    flx_use_mean(calibrator, calibrator->draft.means, k);
    score_values(calibrator);
}

static uint32_t nearest_other(const flx_calibrator *calibrator, uint32_t k) {
    uint32_t nearest = k == 0;
    for (uint32_t other = nearest + 1; other < calibrator->classes; other++) {
        if (other != k &&
            flx_distance_q8(calibrator, other) < flx_distance_q8(calibrator, nearest)) {
            nearest = other;
        }
    }
    return nearest;
}

/* Both ways, since each class has its own covariance. */
static int32_t apart_q8(const flx_calibrator *calibrator,
                        void (*score)(const flx_calibrator *, uint32_t), uint32_t a, uint32_t b) {
    score(calibrator, a);
    int32_t gap_q8 = flx_distance_q8(calibrator, b) - flx_distance_q8(calibrator, a);
    score(calibrator, b);
    return gap_q8 + flx_distance_q8(calibrator, a) - flx_distance_q8(calibrator, b);
}

/* How far the movements beside `a` and `b` have changed, on average. It is INT32_MAX on a day when
 * they are not themselves either, since a mistake cannot then be told from change. */
static int32_t usual_change_q8(const flx_calibrator *calibrator, uint32_t a, uint32_t b) {
    const flx_heard *heard = calibrator->heard;
    uint32_t total_q8 = 0, others = 0, known = 0;
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        if (k != a && k != b && flx_was_heard(calibrator, k)) {
            total_q8 += (uint32_t)heard[k].change_q8;
            others++;
            known += heard[k].recognised;
        }
    }
    return others == 0 ? 0 : 4 * known < 3 * others ? INT32_MAX : (int32_t)(total_q8 / others);
}

static bool is_alike(const flx_calibrator *calibrator, const flx_placing *placing, uint32_t k) {
    const flx_heard *heard = calibrator->heard + k;
    uint32_t twin = heard->twin;
    if (!flx_was_heard(calibrator, twin)) {
        return false;
    }
    int32_t known_q8 = apart_q8(calibrator, score_known, k, twin);
    score_heard(calibrator, k);
    bool nearer = clearly_less(flx_distance_q8(calibrator, twin), heard->change_q8, ALIKE_Q4, 0) &&
                  clearly_less(flx_level_cost_q4(calibrator, placing, k, twin),
                               flx_level_cost_q4(calibrator, placing, k, k), ALIKE_Q4, 0);
    nearer &= usual_change_q8(calibrator, k, twin) != INT32_MAX;
    /* However far apart they were, only two that are as near as repetitions of one are alike. */
    bool like_repetitions =
        (heard->twin_gap_q8 - 64) / 3 < (int64_t)calibrator->controller->model.classes->spread_q8;
    bool moved_more = heard->change_q8 >= calibrator->heard[twin].change_q8;
    return heard->twin_gap_q8 < known_q8 / ALIKE_IF_NEARER * nearer ||
           (moved_more && heard->twin_gap_q8 < known_q8 / ALIKE_ANYWAY && like_repetitions);
}

/* Whether `b` was made for `a`, and perhaps `a` for `b`. The scores are those of `a` as heard. */
static bool is_mistaken(const flx_calibrator *calibrator, const flx_placing *placing, uint32_t a,
                        uint32_t b) {
    const flx_heard *heard = calibrator->heard;
    int32_t as_b_q8 = flx_distance_q8(calibrator, b), usual_q8 = usual_change_q8(calibrator, a, b);
    if (!flx_was_heard(calibrator, b)) {
        return clearly_less(as_b_q8, heard[a].change_q8, UNHEARD_PATTERN_Q4, PATTERN_MARGIN_Q8);
    }
    if (usual_q8 == INT32_MAX) {
        return false;
    }
    int32_t a_q4 = flx_level_cost_q4(calibrator, placing, a, a);
    int32_t a_as_b_q4 = flx_level_cost_q4(calibrator, placing, a, b);
    if (clearly_less(as_b_q8 + usual_q8, heard[a].change_q8, LONE_Q4, PATTERN_MARGIN_Q8) &&
        clearly_less(a_as_b_q4, a_q4, LONE_Q4, LEVEL_MARGIN_Q4)) {
        return true;
    }
    int32_t own_q8 = heard[a].change_q8 + heard[b].change_q8;
    return clearly_less(own_q8 + apart_q8(calibrator, score_heard, a, b), own_q8,
                        SWAPPED_PATTERN_Q4, PATTERN_MARGIN_Q8 + usual_q8 / 2) &&
           clearly_less(a_as_b_q4 + flx_level_cost_q4(calibrator, placing, b, a),
                        a_q4 + flx_level_cost_q4(calibrator, placing, b, b), SWAPPED_LEVELS_Q4,
                        LEVEL_MARGIN_Q4);
}

/* A band's turn carries over to the movements that were not made. Other change does not. */
static uint32_t left_behind(const flx_calibrator *calibrator) {
    const flx_classes_section *learnt = calibrator->controller->model.classes;
    uint32_t made = 0, all = 0;
    bool changed = false;
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        all |= learnt->each[k].movements;
        if (flx_was_heard(calibrator, k)) {
            made |= learnt->each[k].movements;
            changed |=
                calibrator->heard[k].change_q8 / CHANGED_SPREADS > (int64_t)learnt->spread_q8;
        }
    }
    return changed && !learnt->ring ? all & ~made : 0;
}

flx_calibration_result flx_judge_patterns(const flx_calibrator *calibrator,
                                          const flx_placing *placing) {
    flx_calibration_result result = accepted;
    flx_heard *heard = calibrator->heard;
    flx_move_centres(calibrator, 0, true);
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        score_heard(calibrator, k);
        heard[k].twin = nearest_other(calibrator, k);
        heard[k].twin_gap_q8 = apart_q8(calibrator, score_heard, k, heard[k].twin);
    }
    flx_move_centres(calibrator, 0, false);
    for (uint32_t k = 0; k < calibrator->classes; k++) {
        score_heard(calibrator, k);
        heard[k].change_q8 = flx_distance_q8(calibrator, k);
        heard[k].recognised =
            heard[k].change_q8 <= flx_distance_q8(calibrator, nearest_other(calibrator, k));
    }
    for (uint32_t k = 1; k < calibrator->classes; k++) {
        if (!flx_was_heard(calibrator, k)) {
            continue;
        }
        if (is_alike(calibrator, placing, k)) {
            return about(calibrator, heard[k].twin ? FLX_REJECTED_ALIKE : FLX_REJECTED_NO_EFFORT, k,
                         heard[k].twin);
        }
        score_heard(calibrator, k);
        uint32_t other = nearest_other(calibrator, k);
        if (other != 0 && is_mistaken(calibrator, placing, k, other)) {
            return about(calibrator, FLX_REJECTED_WRONG, k, other);
        }
        result.movements |=
            heard[k].recognised ? 0 : flx_class_movements(calibrator->controller, k);
    }
    result.movements |= left_behind(calibrator);
    return result;
}
