#include "control.h"

#include "bytes.h"
#include "calibrate.h"
#include "records.h"
#include "sections.h"

enum { AT_CHECKSUM = 12 }; /* of a calibration */

static void stop_adc(app_state *app) {
    if (app->adc.channels > 0) {
        board_adc_stop();
    }
    app->adc.channels = 0;
}

static void start_adc(app_state *app, unsigned channels, uint32_t rate_millihz, unsigned frames) {
    stop_adc(app);
    app->adc = (app_adc){channels, frames, .last_block_us = board_microseconds()};
    board_adc_start(channels, rate_millihz, frames);
}

static unsigned block_frames(unsigned wanted, unsigned channels) {
    unsigned most = BOARD_BLOCK_READINGS / channels;
    return wanted == 0 ? 1 : wanted < most ? wanted : most;
}

/* A block is at most a quarter of an increment, so decisions come at most 1.25 increments apart.
 * Where a block of about that size divides the increment, no decision waits for one to fill. */
static void start_adc_for_model(app_state *app) {
    const flx_model_info *model = &app->store.active.info;
    unsigned most = block_frames(model->increment_frames / 4u, model->channels), frames = most;
    while (model->increment_frames % frames != 0) {
        frames--;
    }
    start_adc(app, model->channels, model->rate_millihz, 2 * frames >= most ? frames : most);
}

static void forget_input(app_state *app) {
    motors_stop(&app->motors);
    app->health.last = (flx_output){0};
    app->health.cycles_so_far = 0;
    if (app->controller != NULL) {
        flx_reset(app->controller);
    }
}

void control_suspend(app_state *app, app_mode session) {
    app->controller = NULL;
    forget_input(app);
    stop_adc(app);
    app->hold_us = 0;
    app->health.stale = false;
    app->motors.awaits_rest = false;
    app->journal.open.kind = RECORD_NONE;
    app->mode = session;
    if (app->calibration.phase != PHASE_NONE) {
        app->calibration.phase = PHASE_NONE;
        app->calibration.outcome = OUTCOME_STOPPED;
    }
}

void control_power_down(app_state *app) {
    control_suspend(app, MODE_UPDATE);
    motors_rule(&app->motors, (motor_rules){0});
    panel_hush(&app->panel);
    app->calibration.bytes = NULL; /* its place may be erased */
}

/* To basic guards the lowest reading is a rail, while an envelope rests there. */
void control_set_rails(app_state *app) {
    bool envelope = sections_never_flat(app->store.active.bytes);
    flx_set_rails(app->controller, envelope ? INT32_MIN : app->board->adc_lowest,
                  app->board->adc_highest);
}

static bool take_up_model(app_state *app) {
    const stored_model *model = &app->store.active;
    app_calibration *calibration = &app->calibration;
    bool loaded =
        model->bytes != NULL && control_load(app, model->bytes, &model->info, true) == RESULT_OK;
    const stored_model none = {0};
    actions_bind(&app->actions, &app->motors, loaded ? model : &none);
    calibration->bytes = NULL;
    calibration->checksum = calibration->memory_bytes = 0;
    if (loaded) {
        journal_record stored = records_find(app, RECORD_CALIBRATION);
        if (stored.size > 0 &&
            flx_set_calibration(app->controller, stored.bytes, stored.size) == FLX_OK) {
            calibration->bytes = stored.bytes;
            calibration->size = stored.size;
            calibration->checksum = get_u32(stored.bytes + AT_CHECKSUM);
        }
        calibration->memory_bytes = calibrate_memory_bytes(app);
        usage_bind(&app->usage, model);
        control_set_rails(app);
    }
    return loaded;
}

void control_resume(app_state *app) {
    const stored_model *model = &app->store.active;
    control_suspend(app, MODE_IDLE);
    if (take_up_model(app) && app->board->adc_channels > 0 &&
        wiring_suits(&app->wiring, model->info.channels) &&
        store_fit_pins(app->board, &model->info, app->wiring.head != NULL) == RESULT_OK) {
        start_adc_for_model(app);
        app->mode = MODE_CONTROL;
    } else {
        control_suspend(app, MODE_IDLE);
    }
}

result control_load(app_state *app, const uint8_t *model, const flx_model_info *info, bool drive) {
    /* One and a half increments: longer than the wait for the next decision, and short enough to
     * stop within two. */
    uint64_t hold_us = info->increment_frames * UINT64_C(1500000000) / info->rate_millihz + 1;
    app->hold_us = !drive ? 0 : hold_us < INT32_MAX ? (uint32_t)hold_us : INT32_MAX;
    return (result)flx_init(&app->controller, model, info->model_bytes, app->board->memory,
                            app->board->memory_bytes);
}

size_t control_process(app_state *app, const int16_t *frames, size_t count,
                       const flx_output **output) {
    app_health *health = &app->health;
    uint32_t started = board_cycles();
    size_t used = flx_process(app->controller, frames, count, output);
    health->cycles_so_far += board_cycles() - started;
    const flx_output *decided = *output;
    if (decided == NULL) {
        return used;
    }
    if (app->hold_us > 0) {
        int32_t motor_cdps[BOARD_MAX_MOTORS];
        actions_apply(&app->actions, &app->motors, decided->velocity_cdps, app->hold_us,
                      motor_cdps);
        motors_command(&app->motors, motor_cdps, app->motors.count, app->hold_us);
    }
    if (app->mode == MODE_CONTROL && !app->halted) {
        usage_note(&app->usage, &health->last, decided);
    }
    /* The first decision pays for a whole window, spread over several increments. */
    if (health->last.velocity_cdps != NULL) {
        health->last_cycles = health->cycles_so_far;
        if (health->last_cycles > health->worst_cycles) {
            health->worst_cycles = health->last_cycles;
        }
    }
    health->cycles_so_far = 0;
    health->last = *decided;
    health->ever_flat |= decided->flat_channels;
    health->ever_railed |= decided->railed_channels;
    uint32_t failed = decided->flat_channels | decided->railed_channels | decided->ignored_channels;
    for (unsigned c = 0; failed != 0; failed >>= 1, c++) {
        health->last_fault[c] = failed & 1 ? decided->fault[c] : health->last_fault[c];
    }
    app->counters.decisions++;
    return used;
}

static unsigned stream_frames(unsigned channels, uint32_t rate_millihz) {
    unsigned frames_in_5_ms = (unsigned)(rate_millihz / 200000u);
    return block_frames(frames_in_5_ms, channels);
}

static bool is_narrow(const board_info *board) {
    return board->adc_lowest >= INT16_MIN && board->adc_highest <= INT16_MAX;
}

uint64_t control_stream_bytes(const app_state *app, unsigned channels, uint32_t rate_millihz) {
    enum { AROUND_READINGS = LINK_MAX_ENCODED - LINK_MAX_PAYLOAD + 4 };
    unsigned frames = stream_frames(channels, rate_millihz);
    uint64_t event_bytes = AROUND_READINGS + frames * channels * (is_narrow(app->board) ? 2u : 4u);
    return event_bytes * rate_millihz / (1000u * frames);
}

void control_stream(app_state *app, unsigned channels, uint32_t rate_millihz) {
    stop_adc(app);
    if (channels > 0) {
        start_adc(app, channels, rate_millihz, stream_frames(channels, rate_millihz));
    }
}

static void send_block(app_state *app) {
    bool narrow = is_narrow(app->board);
    uint8_t *event = (uint8_t *)&app->scratch.block, *end = put_u32(event, app->adc.next_frame);
    for (unsigned n = 0; n < app->adc.block_frames * app->adc.channels; n++) {
        end = (narrow ? put_u16 : put_u32)(end, (uint32_t)app->scratch.block.readings[n]);
    }
    if (!link_send(EVENT_READINGS, 0, event, (size_t)(end - event))) {
        app->counters.unsent_packets++;
        app->counters.lost_samples += app->adc.block_frames;
    }
}

static void process_block(app_state *app) {
    int16_t frames[BOARD_BLOCK_READINGS];
    size_t count = app->adc.block_frames;
    uint32_t started = board_cycles();
    flx_scale_frames(app->controller, app->scratch.block.readings, count, frames);
    if (app->calibration.phase != PHASE_NONE) {
        calibrate_take(app, frames, count);
        return;
    }
    app->health.cycles_so_far += board_cycles() - started;
    for (size_t done = 0; done < count;) {
        const flx_output *output;
        done += control_process(app, frames + done * app->adc.channels, count - done, &output);
    }
}

static void guard_against_stale_input(app_state *app) {
    bool expired = !motors_poll(&app->motors);
    bool controlling = app->mode == MODE_CONTROL;
    bool silent = controlling && board_microseconds() - app->adc.last_block_us >= app->hold_us;
    if (!expired && !silent) {
        return;
    }
    app->counters.stale_stops += !app->health.stale;
    uint64_t silence_us = board_microseconds() - app->adc.last_block_us;
    calibrate_stop(app, OUTCOME_GAP);
    app->health.stale = true;
    forget_input(app);
    if (app->mode == MODE_CONTROL) {
        app->counters.lost_samples +=
            (uint32_t)(silence_us * app->store.active.info.rate_millihz / 1000000000u);
        start_adc_for_model(app); /* an overrun halts a scan until it is started afresh */
    }
}

bool control_poll(app_state *app) {
    guard_against_stale_input(app);
    uint32_t lost_frames = 0;
    if (app->adc.channels == 0 || !board_adc_read(app->scratch.block.readings, &lost_frames)) {
        return false;
    }
    app->adc.last_block_us = board_microseconds();
    app->adc.next_frame += lost_frames;
    app->counters.lost_samples += lost_frames;
    if (lost_frames > 0 && app->calibration.phase != PHASE_NONE) {
        calibrate_stop(app, OUTCOME_GAP);
    } else if (app->mode == MODE_CONTROL) {
        if (lost_frames > 0) {
            forget_input(app);
        }
        app->health.stale = false;
        process_block(app);
    } else {
        send_block(app);
    }
    app->adc.next_frame += app->adc.block_frames;
    return true;
}

uint8_t *control_put_output(uint8_t *to, const flx_output *output, const flx_model_info *model) {
    to = put_u32(to, output->sample);
    to = put_u32(to, output->decision);
    to = put_u32(to, output->command);
    to = put_u32(to, output->flat_channels);
    to = put_u32(to, output->railed_channels);
    for (unsigned joint = 0; joint < model->joints; joint++) {
        to = put_u32(to, (uint32_t)output->velocity_cdps[joint]);
    }
    for (unsigned movement = 0; movement < model->movements; movement++) {
        to = put_u16(to, output->confidence_q15[movement]);
    }
    return to;
}

uint8_t *control_put_faults(uint8_t *to, const flx_output *output, const flx_model_info *model) {
    to = put_u32(to, output->ignored_channels);
    for (unsigned bit = 0; bit < 3; bit++) {
        uint32_t channels = 0;
        for (unsigned c = 0; c < model->channels; c++) {
            channels |= (uint32_t)(output->fault[c] >> bit & 1) << c;
        }
        to = put_u32(to, channels);
    }
    return to;
}
