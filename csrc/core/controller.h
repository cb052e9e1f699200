/* A controller's state, and the stages that work on it, in the order in which they run. */
#ifndef FLEXOR_CORE_CONTROLLER_H
#define FLEXOR_CORE_CONTROLLER_H

#include <stdbool.h>

#include "core/fixed.h"
#include "core/format.h"
#include "kernels/kernels.h"

/* A feature is the difference of a running total between a window's end and its start. A term
 * that spans lag + 1 samples first lies wholly inside a window `lag` frames after its start, so
 * each lag has its own moment for noting the total. */
typedef struct {
    uint16_t frames_to_start;
    uint16_t slot;
} flx_cursor;

/* Frames that go through the stages together. A window starts with the first or with none. */
typedef struct {
    uint32_t count;
    uint32_t since_start; /* frames from the newest window's start to the first of these */
    uint32_t slot;        /* of that window */
    flx_totals *at_start; /* for the kernel to note, or NULL */
} flx_run;

typedef struct {
    int16_t last;
    uint16_t equal_frames;
    uint16_t rail_score;
} flx_watch;

/* What the guard knows of one channel in use. */
typedef struct {
    uint32_t amplitude, length; /* the totals at the last beat */
    uint16_t suspicion;
    uint8_t symptom, cause;
    uint8_t suspect_beats, hum_beats; /* in a row */
    bool failed;                      /* until the suspicion has gone */
    bool plain;                       /* the fault was plain, so only good evidence clears it */
} flx_health;

/* And if it is an envelope. */
typedef struct {
    uint16_t anchor[2]; /* the middle of each band */
    uint16_t steady_beats[2];
    uint16_t trusted_beats;
    uint16_t floor;   /* that it last rose from */
    uint16_t extreme; /* the lowest since it fell, or the highest since it rose */
    bool risen, was_active, moved;
    bool struck; /* it has jumped or stuck, and not rested since */
} flx_envelope;

/* What a calibration may replace. */
typedef struct {
    uint32_t gate_level;
    const uint32_t *start_level;
    const flx_class_level *levels;
    const uint16_t *speed_gain_q8; /* this and the next are NULL as flashed */
    const int16_t *centres;
    const struct flx_calibration *calibration;
    uint8_t turn; /* channel c of the model is now channel c + turn of those in use */
} flx_fit;

typedef struct {
    uint16_t counter;
    uint16_t before_misses;
    uint8_t misses;
    uint8_t votes; /* among the last vote_length decisions */
} flx_movement_state;

/* The levels follow the features in one array. Each is a sum over the channels in use. */
enum { FLX_LEVEL_MAV, FLX_LEVEL_RMS, FLX_LEVELS };

struct flx_controller {
    flx_model model;
    uint16_t open_windows; /* how many overlap at most */
    uint16_t run_frames;   /* the most in a run: what `planes` holds */
    uint16_t block_frames; /* what `block` holds of one group of channels */
    uint16_t plane_history;
    uint16_t plane_samples;
    uint16_t probe_stride;
    uint16_t product_count;
    bool copies_frames;
    bool calibrating;
    uint32_t memory_bytes;
    flx_fit fit;

    flx_rails *rails;
    flx_watch *watch;
    uint8_t *fault;
    flx_health *health;
    flx_envelope *envelopes;
    int16_t *probes;   /* the last few frames that were probed */
    uint32_t *combs;   /* since the last beat, for each lag; of an envelope, the largest rise */
    int16_t *level_q8; /* in the model's order */
    int16_t *block;
    uint32_t *filter_state;
    flx_recent *recent;
    flx_totals *totals;
    flx_totals *totals_at_start;
    int16_t *planes; /* channel by channel: the samples that AR looks back on, then the new ones */
    uint64_t *products;
    uint64_t *products_at_start;
    int32_t *features;
    int16_t *values;
    int32_t *scores;
    uint32_t *work; /* for one stage at a time */
    uint16_t *confidence_q15;
    uint32_t *past_decisions;
    uint16_t *past_confidence_q15; /* of the steady vote: the belief in each class */
    flx_movement_state *movement;
    int32_t *velocity_cdps;

    /* From here to the end of the memory, all but the rails is cleared by a reset. */
    flx_output output;
    uint32_t frames_seen;
    uint16_t frames_to_decision;
    uint16_t frames_to_probe;
    uint16_t oldest_window;
    uint16_t faulty_windows;
    flx_cursor cursor[3];
    bool channels_in_doubt; /* or the guard has nothing to judge */
    uint16_t probe_slot;
    uint16_t decisions_to_beat;
    uint32_t activity[FLX_MEASURES]; /* in the last beat */
    uint32_t notched_hums; /* the channels whose hum, before the filters, was too much in it */
    uint16_t nearest_class;
    uint16_t room_beats;
    uint8_t left_out; /* 1 + the place of the ignored channel among those in use, or 0 */
    bool starts_barred;
    bool saturated;
    bool scored;
    uint16_t steady_class; /* 1 + the class that the steady vote holds, or 0 */
    uint8_t oldest_vote;
    uint8_t rest_votes;
    uint8_t fused_decisions;
    uint8_t selected_joint;
    uint8_t cocontractions;
};

/* The basic guard, of a model with no guard section. */
void flx_guard_watch(flx_controller *controller, const int16_t *frames, uint32_t count);
void flx_guard_judge(flx_controller *controller);
/* Counts the equal samples that end at `last`. */
void flx_count_equal(flx_watch *watch, const int16_t *last, uint32_t channels, uint32_t count);

/* The full guard. */
void flx_health_watch(flx_controller *controller, const int16_t *frames, uint32_t count);
void flx_health_judge(flx_controller *controller);

/* From the model's channel c to its place among those in use. */
static inline uint32_t flx_turned(const flx_controller *controller, uint32_t c) {
    c += controller->fit.turn;
    return c < controller->model.used_channels ? c : c - controller->model.used_channels;
}
static inline uint32_t flx_turned_back(const flx_controller *controller, uint32_t place) {
    uint32_t turn = controller->fit.turn;
    return place - turn + (place < turn ? controller->model.used_channels : 0);
}
#define FLX_RELATIVE_LIMIT 2047 /* 32 products of it and a 16-bit precision fit in 31 bits */
/* The precision matrix times levels, which are relative to some others. */
void flx_pulls_q4(const flx_model *model, const int16_t *relative_q8, int16_t *pull_q4);

/* Renumbers features so that channel c gets those of channel c + turn. Uses the work space,
 * which only a ring has room in: any other model may be turned by 0 alone. */
void flx_turn_features(flx_controller *controller, int32_t *features, uint32_t turn);
/* Copies the features that one channel has a part in. */
void flx_copy_channel(const flx_model *model, int32_t *to, const int32_t *from, uint32_t channel);

/* Filters some of the channels in use, from the `first` of them on, into controller->block. */
void flx_filter(flx_controller *controller, uint32_t first, uint32_t channels,
                const int16_t *frames, uint32_t count);

uint32_t flx_feature_count(const flx_model *model);
/* Makes a run of at most `count` frames, which is at most an increment. Every channel must then
 * get them from flx_kernel_td. */
void flx_features_begin(flx_controller *controller, uint32_t count, flx_run *run);
void flx_features_finish(flx_controller *controller);

uint32_t flx_product_count(const flx_model *model);
/* For a run whose samples are in the planes. */
void flx_products_add(flx_controller *controller, const flx_run *run);
/* Writes its features from `feature` on. */
void flx_products_finish(flx_controller *controller, int32_t *feature);

/* All that follows the features, for the window in controller->features. */
void flx_conclude(flx_controller *controller);

void flx_normalise(flx_controller *controller);
/* `centres`, unless NULL, stand in for those of the nearest units: a row for each score. */
void flx_score(flx_controller *controller, const flx_scorer *scorer, const int16_t *centres);
uint32_t flx_decide(flx_controller *controller, const flx_decision_section *section);
uint32_t flx_switch_joint(flx_controller *controller, uint32_t decision);
uint32_t flx_without_antagonists(const flx_control_section *control, uint32_t movements);
uint32_t flx_vote(flx_controller *controller, uint32_t decision);
uint32_t flx_vote_steady(flx_controller *controller, const flx_decision_section *section,
                         uint32_t decision);
void flx_vote_clear(flx_controller *controller);
void flx_drive(flx_controller *controller, uint32_t command);

static inline uint32_t flx_level(const flx_controller *controller, uint32_t which) {
    return (uint32_t)controller->features[controller->model.feature_count + which];
}

/* What makes up for the ignored channel's part in a level: at rest (0), or in movement m (m + 1).
 */
static inline uint32_t flx_made_up(const flx_controller *controller, uint32_t level,
                                   uint32_t column) {
    const flx_model *model = &controller->model;
    if (controller->left_out == 0 || model->spares == NULL) {
        return level;
    }
    uint32_t row = flx_turned_back(controller, controller->left_out - 1u);
    return flx_scaled_q8(level, model->spares[row * (1u + model->control->movements) + column]);
}

static inline int32_t flx_margin_q8(const int32_t *scores, flx_margin margin) {
    return (margin.plus == FLX_NO_SCORE ? 0 : scores[margin.plus]) -
           (margin.minus == FLX_NO_SCORE ? 0 : scores[margin.minus]);
}

/* For up to 256 samples, without a division. */
static inline uint32_t flx_in_whole_steps(uint32_t samples) {
    _Static_assert(FLX_PRODUCT_STEP == 6 && FLX_MAX_AR_ORDER % 6 == 0, "171 is 1024 / 6");
    return ((samples + 5) * 171 >> 10) * 6;
}

static inline uint16_t flx_next_slot(const flx_controller *controller, uint32_t slot) {
    return (uint16_t)(slot + 1 == controller->open_windows ? 0 : slot + 1);
}

static inline uint32_t flx_slot_before(const flx_controller *controller, uint32_t slot) {
    return (slot == 0 ? controller->open_windows : slot) - 1;
}

#endif
