#include "wearer.h"

#include "bytes.h"
#include "calibrate.h"
#include "control.h"
#include "records.h"

void wearer_release(app_state *app) {
    calibrate_stop(app, OUTCOME_STOPPED);
    if (app->mode == MODE_UPDATE) {
        control_resume(app);
    }
}

void wearer_halt(app_state *app, bool halted) {
    bool resumes = app->halted && !halted;
    app->halted = halted;
    if (halted) {
        calibrate_stop(app, OUTCOME_STOPPED);
    } else if (resumes && app->mode == MODE_CONTROL) {
        control_resume(app);
    }
}

static void obey(app_state *app, press pressed) {
    result outcome = RESULT_OK;
    if (pressed == PRESS_RELEASE) {
        wearer_release(app);
    } else if (pressed == PRESS_BEGAN) {
        app->panel.spent = app->halted || app->calibration.phase != PHASE_NONE;
        calibrate_stop(app, OUTCOME_STOPPED);
        wearer_halt(app, false);
    } else if (pressed == PRESS_VERY_LONG) {
        outcome = app->mode > MODE_CONTROL ? RESULT_WRONG_MODE : calibrate_drop(app);
        panel_sound(&app->panel, SOUND_DONE);
    } else if (pressed != PRESS_NONE) {
        bool able = !app->halted && !app->motors.rules.releasing;
        outcome = able ? calibrate_start(app, pressed == PRESS_LONG, 0) : RESULT_WRONG_MODE;
    }
    if (outcome != RESULT_OK) {
        panel_sound(&app->panel, SOUND_FAILED);
    }
}

static uint32_t light_of(const app_state *app) {
    const flx_output *last = &app->health.last;
    if (app->calibration.phase != PHASE_NONE) {
        return app->calibration.phase == PHASE_SHOW ? LIGHT_ON : LIGHT_OFF;
    }
    bool stuck = app->motors.rules.releasing && app->motors.released_ms == LONGEST_RELEASE_MS;
    bool stopped = stuck || !app->motors.rules.powered || app->halted || app->health.stale ||
                   app->panel.battery == BATTERY_EMPTY ||
                   (last->flat_channels | last->railed_channels) != 0;
    return stopped                             ? LIGHT_STOPPED
           : app->panel.battery == BATTERY_LOW ? LIGHT_LOW_BATTERY
           : last->ignored_channels != 0       ? LIGHT_IGNORING
                                               : LIGHT_WELL;
}

static motor_rules rules_of(const app_state *app) {
    bool releasing = app->panel.release.down || app->release_ms > 0;
    bool drives = app->mode == MODE_REMOTE || app->hold_us > 0;
    bool safe = app->mode != MODE_UPDATE && !supply_is_low(app->board) &&
                (app->wiring.head == NULL || app->wiring.settled);
    return (motor_rules){.powered = safe && (drives || releasing),
                         .obedient = !app->halted,
                         .opening_only = app->panel.battery == BATTERY_EMPTY,
                         .releasing = releasing};
}

static void pass_time(app_state *app, uint32_t elapsed_ms) {
    bool moving = app->health.last.command != 0 || app->motors.rules.releasing;
    battery_state battery = app->panel.battery;
    app->release_ms -= smaller(elapsed_ms, app->release_ms);
    app->still_ms = moving ? 0 : smaller(app->still_ms + elapsed_ms, INT32_MAX);
    usage_pass_time(&app->usage, elapsed_ms);
    wiring_poll(&app->wiring);
    obey(app, panel_poll(&app->panel, elapsed_ms));
    if (app->panel.battery == BATTERY_EMPTY && battery != BATTERY_EMPTY) {
        usage_hurry(&app->usage);
    }
    panel_show(&app->panel, light_of(app));
}

void wearer_poll(app_state *app) {
    uint32_t elapsed_ms = (board_microseconds() - app->ticked_us) / 1000u;
    if (elapsed_ms > 0) {
        app->ticked_us += elapsed_ms * 1000u;
        pass_time(app, elapsed_ms);
    }
    motors_rule(&app->motors, rules_of(app));
}
