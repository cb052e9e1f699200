#include "calibrate.h"

#include "bytes.h"
#include "control.h"
#include "records.h"
#include "sections.h"

/* Relax, rest, and then show and relax for each class. */
static const uint32_t PHASE_MS[] = {[PHASE_RELAX] = 2000, [PHASE_REST] = 2000, [PHASE_SHOW] = 4000};
#define SHOW_CDPS 1500
#define RETURN_CDPS 6000u

/* After the controller in the board's memory come each motor's first position and the calibrator.
 */
#define HOMES_BYTES (BOARD_MAX_MOTORS * (uint32_t)sizeof(uint32_t))

static uint32_t *homes(const app_state *app) {
    return (uint32_t *)app->board->memory + padded(app->store.active.info.memory_bytes) / 4;
}

uint32_t calibrate_memory_bytes(const app_state *app) {
    uint32_t own = flx_calibrator_bytes(app->controller);
    return own > 0 ? padded(app->store.active.info.memory_bytes) + HOMES_BYTES + own : 0;
}

static uint32_t class_at(const app_state *app, unsigned step) {
    const app_calibration *run = &app->calibration;
    return run->only != 0 ? run->only : flx_class_movements(app->controller, step + 1);
}

static uint32_t likeliest_fist(const app_state *app) {
    uint32_t best = flx_class_movements(app->controller, 1), found;
    unsigned best_rank = 0;
    for (unsigned k = 1; (found = flx_class_movements(app->controller, k)) != FLX_UNLABELLED; k++) {
        for (unsigned m = 0; m < app->store.active.info.movements; m++) {
            unsigned rank =
                found == 1u << m ? name_closes(sections_name(app->store.active.bytes, m)) : 0;
            if (rank > best_rank) {
                best = found;
                best_rank = rank;
            }
        }
    }
    return best;
}

static void showing(const app_state *app, uint32_t movements, int32_t *motor_cdps) {
    int32_t joint_cdps[FLX_MAX_MOVEMENTS] = {0};
    for (unsigned m = 0; m < app->store.active.info.movements; m++) {
        if (movements >> m & 1) {
            model_movement movement = sections_movement(app->store.active.bytes, m);
            joint_cdps[movement.joint] = movement.forwards ? SHOW_CDPS : -SHOW_CDPS;
        }
    }
    actions_apply(&app->actions, &app->motors, joint_cdps, app->hold_us, motor_cdps);
}

/* Each motor goes back to where it was, or as near as leaves it room for the next showing. */
static void returning(const app_state *app, uint32_t next_movements, int32_t *motor_cdps) {
    showing(app, next_movements, motor_cdps);
    for (unsigned index = 0; index < app->motors.count; index++) {
        int32_t range_cdeg = motors_traits(&app->motors, index).range_cdeg;
        uint32_t home = homes(app)[index];
        if (range_cdeg > 0) {
            int32_t far_cdeg = motor_cdps[index] * (int32_t)(PHASE_MS[PHASE_SHOW] / 1000);
            uint32_t room =
                smaller(magnitude(far_cdeg), (uint32_t)range_cdeg) * (uint32_t)TRAVEL_PER_CDEG;
            uint32_t last = (uint32_t)range_cdeg * TRAVEL_PER_CDEG - room;
            home = far_cdeg > 0 ? smaller(home, last) : home > room ? home : room;
        }
        motor_cdps[index] = (int32_t)(home - app->motors.each[index].position) / TRAVEL_PER_CDEG;
    }
    actions_approach(motor_cdps, app->motors.count, RETURN_CDPS, app->hold_us);
}

static void move_hand(app_state *app) {
    const app_calibration *run = &app->calibration;
    int32_t motor_cdps[BOARD_MAX_MOTORS] = {0};
    if (run->phase == PHASE_SHOW) {
        showing(app, run->movements, motor_cdps);
    } else if (run->phase == PHASE_RELAX) {
        returning(app, run->movements, motor_cdps);
    }
    motors_command(&app->motors, motor_cdps, app->motors.count, app->hold_us);
}

static void enter(app_state *app, calibration_phase phase) {
    app_calibration *run = &app->calibration;
    uint64_t frames = (uint64_t)PHASE_MS[phase] * app->store.active.info.rate_millihz / 1000000u;
    run->phase = phase;
    run->frames_left = (uint32_t)frames + (frames == 0);
    run->movements = run->step < run->steps ? class_at(app, run->step) : 0;
    panel_sound(&app->panel, phase == PHASE_SHOW    ? SOUND_ONE
                             : phase == PHASE_RELAX ? SOUND_TWO
                                                    : 0);
}

static void conclude(app_state *app, calibration_outcome outcome) {
    app->calibration.phase = PHASE_NONE;
    app->calibration.outcome = outcome;
    panel_sound(&app->panel, outcome == OUTCOME_ACCEPTED ? SOUND_DONE : SOUND_FAILED);
}

void calibrate_stop(app_state *app, calibration_outcome why) {
    if (app->calibration.phase != PHASE_NONE) {
        conclude(app, why);
        control_resume(app);
    }
}

static void be_patient(const board_info *board, bool patient) {
    if (board->be_patient != NULL) {
        board->be_patient(patient);
    }
}

static void judge(app_state *app) {
    app_calibration *run = &app->calibration;
    run->phase = PHASE_NONE;
    control_power_down(app);
    be_patient(app->board, true);
    flx_calibration_result judged = flx_calibrator_finish(run->calibrator);
    be_patient(app->board, false);
    calibration_outcome outcome = (calibration_outcome)judged.verdict;
    if (judged.verdict == FLX_ACCEPTED &&
        records_put(app, RECORD_CALIBRATION, judged.bytes, judged.size) != RESULT_OK) {
        outcome = OUTCOME_NOT_STORED;
    }
    app->usage.calibrations += outcome == OUTCOME_ACCEPTED;
    app->usage.rejections += judged.verdict != FLX_ACCEPTED;
    records_save_usage(app);
    run->movements = judged.movements;
    run->other_movements = judged.other_movements;
    conclude(app, outcome);
    if (outcome == OUTCOME_ACCEPTED && judged.movements != 0) {
        panel_sound(&app->panel, SOUND_DOUBTFUL);
    }
    control_resume(app);
}

void calibrate_take(app_state *app, const int16_t *frames, size_t count) {
    app_calibration *run = &app->calibration;
    while (count > 0) {
        uint32_t now = smaller((uint32_t)count, run->frames_left);
        uint32_t asked = run->phase == PHASE_SHOW   ? run->movements
                         : run->phase == PHASE_REST ? 0
                                                    : FLX_UNLABELLED;
        flx_calibrator_process(run->calibrator, frames, now, asked);
        frames += now * app->store.active.info.channels;
        count -= now;
        run->frames_left -= now;
        if (run->frames_left > 0) {
            break;
        }
        if (run->step == run->steps) {
            judge(app);
            return;
        }
        run->step += run->phase == PHASE_SHOW;
        enter(app, run->phase == PHASE_SHOW                      ? PHASE_RELAX
                   : run->phase == PHASE_RELAX && run->step == 0 ? PHASE_REST
                                                                 : PHASE_SHOW);
    }
    move_hand(app);
}

result calibrate_obstacle(const app_state *app) {
    const app_calibration *run = &app->calibration;
    if (app->store.active.bytes == NULL) {
        return RESULT_NO_MODEL;
    }
    if (app->mode != MODE_CONTROL) {
        return RESULT_WRONG_MODE;
    }
    if (run->memory_bytes == 0) {
        return RESULT_NOT_CALIBRATABLE;
    }
    if (run->memory_bytes > app->board->memory_bytes) {
        return RESULT_CALIBRATOR_MEMORY;
    }
    /* The old one stays until the new one is sealed. */
    uint32_t both = 2 * journal_cost(flx_calibration_bytes(app->controller));
    return records_room_for_calibrations(app) < both ? RESULT_NO_JOURNAL : RESULT_OK;
}

result calibrate_start(app_state *app, bool all, uint32_t movements) {
    app_calibration *run = &app->calibration;
    result obstacle = calibrate_obstacle(app);
    if (obstacle != RESULT_OK) {
        return obstacle;
    }
    unsigned classes = 0;
    bool known = movements == 0;
    for (uint32_t found;
         (found = flx_class_movements(app->controller, classes + 1)) != FLX_UNLABELLED; classes++) {
        known |= found == movements;
    }
    if (!known || classes == 0) {
        return RESULT_MALFORMED;
    }
    control_resume(app);
    if (app->mode != MODE_CONTROL) {
        return RESULT_NO_MODEL; /* its flash has decayed */
    }
    uint32_t *home = homes(app);
    for (unsigned index = 0; index < app->motors.count; index++) {
        home[index] = app->motors.each[index].position;
    }
    (void)flx_calibrator_init(&run->calibrator, app->controller, home + BOARD_MAX_MOTORS,
                              flx_calibrator_bytes(app->controller));
    run->only = all ? 0 : movements != 0 ? movements : likeliest_fist(app);
    run->step = 0;
    run->steps = all ? classes : 1;
    run->outcome = OUTCOME_NONE;
    enter(app, PHASE_RELAX);
    return RESULT_OK;
}

result calibrate_drop(app_state *app) {
    result outcome = records_put(app, RECORD_CALIBRATION, NULL, 0);
    control_resume(app);
    return outcome;
}
