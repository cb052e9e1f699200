/* The model file as the core reads it in place. docs/model-format.md lists its sections.
 *
 * Numbers are little-endian, with no gaps between fields. In a set, bit i is channel or movement i.
 * Qn has n bits after the binary point, and `used` counts the channels in use. The units are:
 *
 *     count              a 16-bit sample
 *     value              512 is one standard deviation of a feature, and 8192 a tanh of 1
 *     score, margin      the natural logarithm of odds, Q8
 *     share, confidence  Q15
 */
#ifndef FLEXOR_CORE_FORMAT_H
#define FLEXOR_CORE_FORMAT_H

#include "flexor/flexor.h"

#define FLX_MAX_WINDOW 16384 /* keeps every 32-bit sum over a window under 2^30 */
#define FLX_MAX_BIQUADS 8
#define FLX_MAX_DEAD_ZONE 4095
#define FLX_MAX_AR_ORDER 12
#define FLX_MAX_VALUES 4096 /* inputs and hidden units; also scores, and candidates */
#define FLX_MAX_VOTE 64
#define FLX_VALUE_LIMIT 8192      /* no input or hidden unit is larger in magnitude */
#define FLX_SCORE_LIMIT (1 << 23) /* nor any score, so sums of 128 differences fit */
#define FLX_MAX_LAG 32
#define FLX_MAX_CLASSES 256
#define FLX_NO_SCORE 0xFFFFu

/* Followed by sections: a tag of four letters, a uint32_t size, the data, and zeros to a word. */
typedef struct {
    uint32_t magic; /* "FLXM" */
    uint32_t version;
    uint32_t bytes;    /* of the whole file; a multiple of 4 */
    uint32_t checksum; /* zlib's CRC-32 of the file without this field */
} flx_file_header;

/* INPT. Window k starts at frame k x increment_frames. */
typedef struct {
    uint32_t rate_millihz;        /* not 0 */
    uint16_t window_frames;       /* 3 to FLX_MAX_WINDOW */
    uint16_t increment_frames;    /* 1 to FLX_MAX_WINDOW */
    uint8_t channels;             /* 1 to FLX_MAX_CHANNELS */
    int8_t scale_exponent;        /* a count is a reading times 2 to this power, less the offset */
    uint16_t flat_frames;         /* so many equal samples in a row are a fault; 2 or more */
    uint32_t used_channels;       /* the set that gives features; not empty */
    uint32_t never_flat_channels; /* those of them that are watched for flatness */
    int32_t offset[];             /* for each channel, in counts; within 2^30 either way */
} flx_input_section;

typedef enum { FLX_HIGH_PASS, FLX_NOTCH, FLX_LOW_PASS, FLX_BIQUAD_KINDS } flx_biquad_kind;

/* FILT has up to FLX_MAX_BIQUADS, which are applied in order. */
typedef struct {
    uint32_t kind;
    int16_t band_gain; /* sets the damping */
    int16_t low_gain;  /* times band_gain, sets the frequency */
} flx_biquad;

/* Features come in the order of these bits, each for all channels or pairs. */
enum {
    FLX_MAV = 1u << 0,
    FLX_WL = 1u << 1,
    FLX_ZC = 1u << 2,
    FLX_SSC = 1u << 3,
    FLX_LOG_MAV = 1u << 4,
    FLX_LOG_WL = 1u << 5,
    FLX_RMS = 1u << 6,
    FLX_AR = 1u << 7,
    FLX_CORRELATION = 1u << 8,
    FLX_ROOT_MAV = 1u << 9,
    FLX_SLOPE = 1u << 10,
    FLX_KNOWN_FEATURES = (1u << 11) - 1
};

/* FEAT. There are from 1 to FLX_MAX_VALUES features. */
typedef struct {
    uint16_t kinds;
    uint16_t ar_order;    /* with AR, 1 to FLX_MAX_AR_ORDER and under window_frames; else 0 */
    uint16_t dead_zone[]; /* [used], in counts */
} flx_features_section;

/* NORM has one for each feature. */
typedef struct {
    int32_t low;   /* the feature that becomes -FLX_VALUE_LIMIT */
    uint32_t span; /* features beyond low + span are clamped */
    uint32_t gain; /* Q18; span x gain is under 2^32 */
} flx_scaling;

typedef enum {
    FLX_DENSE_SCORES, /* ends LDA, an MLP, regression and conventional control */
    FLX_DENSE_LINEAR, /* PCA, RDA; this and the next two write values, and the others scores */
    FLX_DENSE_RELU,
    FLX_DENSE_TANH, /* also logistic, since logistic(x) = (tanh(x / 2) + 1) / 2 */
    FLX_MIXTURE,    /* GMM */
    FLX_NEAREST,    /* SOM, RDA */
    FLX_FEEDBACK,   /* RFN */
    FLX_LAYER_KINDS
} flx_layer_kind;

/* LAYR has layers, which run in order. They read one array of 16-bit values, which starts with the
 * normalised features, and write values or 32-bit scores. A row is `inputs` 16-bit numbers, and a
 * zero if that is odd. A layer is followed by the parameters of its kind:
 *
 *     dense             an int32_t bias for each output, then a row of weights for each
 *     mixture, nearest  `count` of flx_unit
 *     feedback          a row of the values that become 0; a row of gains in Q10, from a value to
 *                       0..1 in Q12; then for each output a row of unsigned weights in Q12
 *
 * For each dense output, FLX_VALUE_LIMIT times its weights' magnitudes, plus its bias's, is under
 * 2^31. So no input, and no order of adding, can overflow. The values that a layer writes lie apart
 * from the row that it reads. */
typedef struct {
    uint8_t kind;
    uint8_t shift;      /* of a dense layer's sums; at most 31 */
    uint16_t count;     /* units or, at most 255, passes of feedback */
    uint16_t input_at;  /* the first value read; even */
    uint16_t inputs;    /* 1 or more */
    uint16_t output_at; /* the first value or score written */
    uint16_t outputs;   /* 1 or more */
    uint32_t bytes;     /* with this header */
} flx_layer;

/* Followed by a row of centres and, in a mixture, a row of inverse deviations in Q12. */
typedef struct {
    uint32_t output; /* under the layer's `outputs` */
    int32_t bias_q8; /* within FLX_SCORE_LIMIT either way */
} flx_unit;

/* scores[plus] - scores[minus], where FLX_NO_SCORE stands for zero. */
typedef struct {
    uint16_t plus;
    uint16_t minus;
} flx_margin;

typedef struct {
    uint32_t movements; /* a set; empty for rest */
    flx_margin margin;
} flx_candidate;

/* The last two, OVO and AAO, take two groups: the classes, then every pair of them in the order
 * (0, 1), (0, 2), ... (1, 2), ... A pair's margin is in favour of its first class. */
typedef enum { FLX_GROUP_WINNERS, FLX_MOST_WINS, FLX_FINAL_DUEL, FLX_RULES } flx_rule;

/* DCSN. The candidates come group by group. Each group's size follows, as a uint16_t above 0. */
typedef struct {
    uint32_t gate_level;    /* a window whose MAV level is under this is rest */
    uint16_t rejection_q15; /* the least share that a winner needs */
    uint16_t rule;
    uint16_t groups;
    uint16_t candidates;
    flx_candidate candidate[];
} flx_decision_section;

typedef enum {
    FLX_VOTE_COMMONEST,     /* classic, MV2 */
    FLX_VOTE_TOP_MOVEMENTS, /* MV1 */
    FLX_VOTE_MAJORITY,      /* MV3 */
    FLX_VOTE_FUSION,        /* Bayesian */
    FLX_VOTE_SHARES,        /* hybrid */
    FLX_VOTE_STEADY,
    FLX_VOTES
} flx_vote_kind;

typedef enum {
    FLX_SPEED_CONSTANT,
    FLX_SPEED_MAV,
    FLX_SPEED_EFFORT,
    FLX_SPEED_RMS,
    FLX_SPEED_ON_OFF,
    FLX_SPEEDS
} flx_speed_kind;

typedef struct {
    uint8_t joint;
    int8_t sign;             /* 1 or -1 */
    uint16_t threshold_q15;  /* the least confidence */
    uint16_t ramp_length;    /* 1 or more */
    uint16_t max_speed_cdps; /* in 0.01 degree/s */
    uint32_t speed_setting;  /* a gain in Q20, or the level that switches on */
    flx_margin effort;
} flx_movement;

/* CTRL. With FLX_VOTE_FUSION the movements are followed by vote_length weights, as uint16_t in Q12,
 * newest first. */
typedef struct {
    uint8_t movements; /* 1 to FLX_MAX_MOVEMENTS */
    uint8_t joints;    /* each has one movement, or two of opposite sign */
    uint8_t vote;
    uint8_t vote_length; /* 1 to FLX_MAX_VOTE */
    uint8_t agreement;   /* the votes with which a hybrid's movement is output alone */
    uint8_t speed;
    uint8_t switch_hold;      /* decisions of co-contraction that select the next joint, or 0 */
    uint8_t tolerated_misses; /* 0 for the plain ramp */
    uint16_t tolerate_from;   /* the ramp's counter from which misses are tolerated */
    uint16_t ramp_decrement;
    flx_movement movement[];
} flx_control_section;

/* The extremes that were met in training. */
typedef struct {
    int16_t low_rail;
    int16_t high_rail;
} flx_rails;

/* A channel's level in one class, as log2 of its mean amplitude. The pull is the precision matrix
 * times the levels less those at rest, which saves that product for each class. */
typedef struct {
    int16_t level_q8;
    int16_t pull_q4;
} flx_class_level;

/* The two measures of activity that a start needs: all steps, and what the mains cannot explain. */
enum { FLX_BY_STEPS, FLX_BY_COMB, FLX_MEASURES };

/* GARD: what a sound signal is like. The guard judges once a beat, which is some decisions long.
 * Followed by rails[used], levels[classes][used], variance_q12[used] and precision_q8[used][used].
 * The precision is that of the levels about their class's mean, and a variance is one over its
 * diagonal. Class 0 is rest. */
typedef struct {
    uint8_t envelope;
    uint8_t ignores;         /* one failed channel is left out, where otherwise it stops the hand */
    uint8_t lag[2];          /* in probes: whole periods of 50 Hz, and of 60 Hz; 1 to FLX_MAX_LAG */
    uint16_t probe_frames;   /* from one probe to the next */
    uint16_t beat_decisions; /* a beat has 1 to FLX_MAX_WINDOW frames */
    uint16_t classes;        /* 1 to FLX_MAX_CLASSES */
    uint16_t second_beats;   /* 1 to 256 */
    uint16_t steady_beats[2];    /* the longest that an envelope may keep within 1/128, and 1/16 */
    uint16_t floor_counts;       /* an envelope under this is raised to it */
    uint16_t jump_counts;        /* an envelope's largest rise between probes */
    uint16_t level_floor_counts; /* added to an amplitude before its logarithm */
    uint16_t misfit_q4;          /* a squared Mahalanobis distance; 0 is no test */
    int16_t quietest_q8;         /* the lowest level */
    int16_t gap_q8;              /* how far loud channels may stand above resting ones */
    int16_t smoothest_q8;        /* this and the next are log2 of mean step over mean amplitude */
    int16_t roughest_q8;
    uint32_t start_level[FLX_MEASURES];
    uint32_t most_hum; /* by which one comb may exceed the other in a beat */
} flx_guard_section;

/* SPAR has uint16_t gain_q8[used][1 + movements], padded to a word: what makes up for a channel in
 * the level, at rest and in each movement. Then comes, for each channel, a uint32_t size and the
 * layers that do without it. Last is one flx_decision_section for all of them. */

/* CLAS needs GARD and a layer of nearest units. Followed by the means of the normalised features,
 * as int16_t [classes][even(features)]. */
typedef struct {
    uint32_t ring;      /* 1 if the channels go round the arm in order */
    uint32_t spread_q8; /* how far a repetition usually lies from its class's mean */
    struct flx_class {
        uint32_t movements; /* a set */
        uint32_t level;     /* of MAV */
    } each[];
} flx_classes_section;

/* Layers, and the rule that turns their scores into a decision. */
typedef struct {
    const flx_layer *layers;
    const flx_layer *layers_end;
    const flx_decision_section *decision;
} flx_scorer;

/* A checked model: where its sections are, and the sizes that follow from them. */
typedef struct {
    const flx_file_header *header;
    const flx_input_section *input;
    const flx_biquad *biquad;
    const flx_features_section *features;
    const flx_scaling *scaling;
    flx_scorer scorer;
    const flx_control_section *control;
    const flx_guard_section *guard; /* this and the next three may be NULL */
    const uint16_t *spares;
    const flx_decision_section *spare_decision;
    const flx_classes_section *classes;
    uint8_t used_channels;
    uint8_t biquads;
    uint16_t feature_count;
    uint16_t value_count;
    uint16_t score_count;
    uint16_t feedback_inputs; /* of the widest feedback layer */
    uint16_t centre_values;   /* of the widest layer of nearest units, made even */
    uint16_t candidate_count; /* of the larger decision */
} flx_model;

flx_status flx_load(const void *bytes, size_t size, flx_model *model);

/* Each checks one part of a model against the parts before it, and notes it in `model`. */
typedef flx_status flx_loader(const void *section, uint32_t bytes, flx_model *model);
flx_loader flx_check_layers, flx_check_decision, flx_load_guard, flx_load_spares, flx_load_classes;

/* The scorer that does without the `channel`th of those in use. */
flx_scorer flx_spare(const flx_model *model, uint32_t channel);

/* Rows of int16_t are padded to whole words. */
static inline uint32_t flx_even(uint32_t count) {
    return (count + 1u) & ~1u;
}

static inline uint32_t flx_channel_pairs(const flx_model *model) {
    uint32_t channels = model->used_channels;
    return model->features->kinds & FLX_CORRELATION ? channels * (channels - 1) / 2 : 0;
}

static inline const flx_rails *flx_learnt_rails(const flx_model *model) {
    return (const flx_rails *)(const void *)(model->guard + 1);
}

static inline const flx_class_level *flx_learnt_levels(const flx_model *model) {
    return (const flx_class_level *)(const void *)(flx_learnt_rails(model) + model->used_channels);
}

static inline const int16_t *flx_variances_q12(const flx_model *model) {
    return (const int16_t *)(const void *)(flx_learnt_levels(model) +
                                           model->guard->classes * model->used_channels);
}

static inline const int16_t *flx_learnt_means(const flx_model *model) {
    return (const int16_t *)(const void *)(model->classes->each + model->guard->classes);
}

static inline const flx_layer *flx_next_layer(const flx_layer *layer) {
    return (const flx_layer *)(const void *)((const uint8_t *)layer + layer->bytes);
}

static inline uint32_t flx_unit_bytes(const flx_layer *layer) {
    uint32_t rows = layer->kind == FLX_MIXTURE ? 2 : 1;
    return (uint32_t)sizeof(flx_unit) + 2 * rows * flx_even(layer->inputs);
}

static inline const flx_unit *flx_unit_at(const flx_layer *layer, uint32_t index) {
    return (const flx_unit *)(const void *)((const uint8_t *)(layer + 1) +
                                            index * flx_unit_bytes(layer));
}

static inline const uint16_t *flx_group_sizes(const flx_decision_section *decision) {
    return (const uint16_t *)(const void *)(decision->candidate + decision->candidates);
}

#endif
