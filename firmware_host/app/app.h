/* The application: it runs the core from the ADC to the motors, and serves a PC when one calls.
 *
 *     static app_state app;
 *     app_start(&app, &board);
 *     for (;;) {
 *         if (!app_poll(&app)) { sleep_until_an_interrupt(); }
 *     }
 */
#ifndef FLEXOR_APP_H
#define FLEXOR_APP_H

#include <flexor/calibration.h>

#include "actions.h"
#include "board.h"
#include "link.h"
#include "panel.h"
#include "usage.h"

/* Since boot, modulo 2^32. */
typedef struct {
    uint32_t decisions, stale_stops, lost_samples, bad_frames, unsent_packets;
} app_counters;

typedef struct {
    flx_output last; /* all zero until the first decision after a start or a gap */
    uint32_t ever_flat, ever_railed;
    uint8_t last_fault[FLX_MAX_CHANNELS]; /* since boot */
    uint32_t cycles_so_far, last_cycles, worst_cycles;
    bool stale;
} app_health;

typedef struct {
    flx_model_info model; /* as announced, and then as checked */
    uint32_t written_bytes, tested_frames, decisions, digest;
    bool checked;
    bool of_record; /* and not of a model */
} app_update;

typedef struct {
    const uint8_t *bytes; /* of the active model's calibration, or NULL */
    uint32_t size, checksum;
    uint32_t
        memory_bytes; /* that calibrating needs, with the controller's; 0 if it cannot be done */

    flx_calibrator *calibrator;
    calibration_phase phase;
    unsigned step, steps;
    uint32_t only; /* the one class that is asked for, or 0 for all */
    uint32_t frames_left;
    calibration_outcome outcome;
    uint32_t movements, other_movements; /* being shown or next; afterwards, the verdict's */
} app_calibration;

typedef struct {
    unsigned channels, block_frames; /* no channels while the ADC is stopped */
    uint32_t next_frame, last_block_us;
} app_adc;

typedef struct {
    const board_info *board;
    app_mode mode;
    model_store store;
    flx_controller *controller;
    uint32_t hold_us; /* how long a decision may drive the motors; 0 if it may not */
    bool rehearsing;  /* a replay's records have the faults too */
    record_journal journal;
    hand_wiring wiring;
    motor_bank motors;
    joint_actions actions;
    wearer_panel panel;
    app_calibration calibration;
    usage_counts usage;
    bool halted;
    uint32_t ticked_us, still_ms, release_ms; /* the last is what is left of the PC's release */
    app_adc adc;
    app_update update;
    app_health health;
    app_counters counters;

    uint32_t heard_us; /* when the session was last renewed */
    bool resetting;
    link_receiver receiver;
    /* The last reply is kept, so that a repeated request is answered and not obeyed again. */
    uint32_t answered_crc;
    uint8_t reply[LINK_MAX_PAYLOAD];
    size_t reply_size;

    union {
        int16_t frames[LINK_MAX_PAYLOAD / 2];
        struct {
            uint32_t first_frame;
            int32_t readings[BOARD_BLOCK_READINGS];
        } block; /* laid out as a READINGS event */
    } scratch;
} app_state;

/* Stops the motors, loads the newest good model and, given an ADC, starts controlling. */
void app_start(app_state *app, const board_info *board);

/* Does a bounded amount of work. Call it at least once a millisecond, and again at once if it
 * returns true. */
bool app_poll(app_state *app);

#endif
