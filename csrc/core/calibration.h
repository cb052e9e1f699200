/* A calibration as the core reads it in place, and a calibrator's state. */
#ifndef FLEXOR_CORE_CALIBRATION_H
#define FLEXOR_CORE_CALIBRATION_H

#include "core/controller.h"
#include "flexor/calibration.h"

#define FLX_CALIBRATION_MAGIC 0x43584C46u /* "FLXC" */

/* Followed by the tables of flx_calibration_layout. */
typedef struct flx_calibration {
    flx_file_header header;
    uint32_t model_checksum;
    int32_t turn_quarters; /* of an electrode */
    uint32_t gate_level;
    uint32_t start_level[FLX_MEASURES];
} flx_calibration;

/* Where each table starts, in bytes. */
typedef struct {
    uint32_t speed_gain_q8; /* [movements] */
    uint32_t class_level;   /* [classes] */
    uint32_t levels;        /* [classes][used] */
    uint32_t means;         /* [classes][even(features)] */
    uint32_t centres;       /* [1 + spare scorers][scores][centre_values] */
    uint32_t bytes;
} flx_calibration_layout;

flx_calibration_layout flx_lay_out_calibration(const flx_model *model);
uint32_t flx_calibration_checksum(const flx_calibration *calibration);
/* The nearest whole turn, from 0. A half is rounded down. */
uint32_t flx_whole_turn(const flx_model *model, int32_t turn_quarters);

/* The tables of a calibration that is being made. */
typedef struct {
    flx_calibration *head;
    uint16_t *speed_gain_q8;
    uint32_t *class_level;
    flx_class_level *levels;
    int16_t *means;
    int16_t *centres;
} flx_draft;

typedef struct {
    uint32_t windows;
    uint32_t stopped_windows;
    bool prompted;
    bool recognised;     /* it is nearer to what was known of it than to any other class */
    uint32_t twin;       /* the class that it would be nearest to, once calibrated */
    int32_t twin_gap_q8; /* and how near */
    int32_t change_q8;   /* its distance from what was known of it */
} flx_heard;

/* A row is the features, the MAV level and each channel's level. Its channels are numbered as the
 * controller numbers them, until the turn is known. */
struct flx_calibrator {
    flx_controller *controller;
    uint32_t classes, columns;
    flx_heard *heard;
    int32_t *mean;    /* a row for each class */
    int64_t *sum;     /* a row, of the present prompt */
    int32_t *scratch; /* features */
    int16_t *inputs;  /* of one unit */
    flx_draft draft;
    uint32_t movements, class_index, frames, windows, lapses; /* of the present prompt */
    uint32_t faulty_windows;
    uint32_t left_out; /* 1 + a channel that has failed, or 0 */
};

static inline int32_t *flx_heard_row(const flx_calibrator *calibrator, uint32_t k) {
    return calibrator->mean + k * calibrator->columns;
}

static inline uint32_t flx_heard_level(const flx_calibrator *calibrator, uint32_t k) {
    return (uint32_t)flx_heard_row(calibrator, k)[calibrator->controller->model.feature_count];
}

static inline int32_t *flx_heard_levels_q8(const flx_calibrator *calibrator, uint32_t k) {
    return flx_heard_row(calibrator, k) + calibrator->controller->model.feature_count + 1;
}

static inline bool flx_was_heard(const flx_calibrator *calibrator, uint32_t k) {
    return calibrator->heard[k].windows > 0;
}

/* Adds the present prompt to its class. */
void flx_end_prompt(flx_calibrator *calibrator);

/* What the classes are expected to be like, with the band in some place. */
typedef struct {
    const flx_calibration *source; /* NULL is the model as flashed */
    int32_t turn_quarters;
    int32_t quarters_beyond; /* the whole turn, which the source's channels are blended by */
    uint32_t step;           /* whole electrodes on from the turn in use */
    int32_t cost_q4;
} flx_placing;

/* Class `made` stood in for `asked`, and if they were swapped, that one for it. Zeros are none. */
typedef struct {
    uint32_t asked, made;
    bool swapped;
} flx_mistake;

/* The likeliest place for the movements that were heard. Its cost is `below_q4` if no place costs
 * less. Costs with a `mistake` compare only with each other. */
flx_placing flx_find_placing(const flx_calibrator *calibrator, const flx_mistake *mistake,
                             int32_t below_q4);
/* How far the levels of class `heard` are from those expected of `known`. */
int32_t flx_level_cost_q4(const flx_calibrator *calibrator, const flx_placing *placing,
                          uint32_t heard, uint32_t known);
/* Fills the draft with what is expected there, and renumbers what was heard to match. */
void flx_take_placing(flx_calibrator *calibrator, flx_placing *placing);

/* Each puts a class's mean among the controller's values, ready to be scored. */
void flx_use_heard(const flx_calibrator *calibrator, uint32_t k);
void flx_use_mean(const flx_calibrator *calibrator, const int16_t *means, uint32_t k);
/* Sets the centres of scorer 0, or of a spare, by the draft's means or by those that were heard. */
void flx_move_centres(const flx_calibrator *calibrator, uint32_t scorer, bool to_heard);
/* Half the squared distance of the values from a class, once flx_score has run. */
int32_t flx_distance_q8(const flx_calibrator *calibrator, uint32_t k);

/* The first needs no placing, the second comes before it is taken, and the third after. */
flx_calibration_result flx_judge_prompts(flx_calibrator *calibrator);
flx_calibration_result flx_judge_levels(const flx_calibrator *calibrator,
                                        const flx_placing *placing);
flx_calibration_result flx_judge_patterns(const flx_calibrator *calibrator,
                                          const flx_placing *placing);

#endif
