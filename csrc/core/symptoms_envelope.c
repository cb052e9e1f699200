/* What an envelope shows by itself. It may rest on its floor, and saturate in a contraction. */
#include "core/health.h"

#define LONE_NEIGHBOUR_Q8 768 /* so far above rest, one envelope of two shows a contraction */
#define TRUSTED_SECONDS 4u
#define SATURATED_SECONDS 10u
#define RAISED_FLOOR_SECONDS 30u

/* Counts the beats for which an envelope has kept within 1/128 of some level, and within 1/16.
 * Gives a bit for each band that it has kept to for too long. */
static uint32_t keeps_steady(const flx_guard_section *guard, flx_envelope *state, uint32_t mean) {
    uint32_t too_long = 0;
    for (uint32_t band = 0; band < 2; band++) {
        uint32_t anchor = state->anchor[band];
        if (flx_magnitude((int32_t)mean - (int32_t)anchor) > anchor >> (band ? 4 : 7)) {
            state->moved |= band == 1 && anchor != 0;
            state->anchor[band] = (uint16_t)mean;
            state->steady_beats[band] = 0;
        } else if (state->steady_beats[band] < UINT16_MAX) {
            too_long |= (uint32_t)(++state->steady_beats[band] > guard->steady_beats[band]) << band;
        }
    }
    return too_long;
}

/* Hum or damp skin raises a sensor's floor. It still works if it rises from there with the arm. */
static void follow_floor(const flx_guard_section *guard, flx_envelope *state, uint32_t mean,
                         bool arm_active, int32_t ceiling) {
    uint32_t extreme = state->extreme;
    if (state->risen) {
        state->risen = mean >= extreme / 2;
        state->extreme = (uint16_t)(state->risen ? flx_max(extreme, mean) : mean);
    } else if (arm_active && 2 * mean > 5 * (extreme + guard->level_floor_counts) && extreme > 0) {
        state->floor = (uint16_t)((int32_t)extreme < ceiling / 4 ? extreme : 0);
        state->risen = true;
        state->extreme = (uint16_t)mean;
    } else {
        state->extreme = (uint16_t)(extreme > 0 ? flx_min(extreme, mean) : mean);
    }
    if (state->steady_beats[1] > RAISED_FLOOR_SECONDS * guard->second_beats) {
        state->floor = 0;
    }
}

uint32_t flx_envelope_symptom(flx_controller *controller, flx_beat *beat, const flx_sums *own) {
    const flx_guard_section *guard = controller->model.guard;
    const flx_input_section *input = controller->model.input;
    flx_envelope *state = controller->envelopes + own->place;
    uint32_t mean = flx_min(own->window_amplitude / input->window_frames, INT16_MAX);
    uint32_t bit = 1u << own->place, others = beat->active & ~bit;
    int32_t ceiling = flx_rails_of(controller, own).high_rail;
    follow_floor(guard, state, mean, others != 0, ceiling);
    if (2 * mean < 3u * state->floor) {
        beat->active &= ~bit;
        beat->loud &= ~bit;
    }
    /* Sensors are selective, and each day mixes the muscles anew. So a loud one is blamed only
     * while the others rest, and not soon after it has rested. A weak one must be on its floor. */
    state->trusted_beats = (uint16_t)(beat->active & bit ? flx_max(state->trusted_beats, 1) - 1
                                                         : TRUSTED_SECONDS * guard->second_beats);
    beat->loud &= beat->others_rest && state->trusted_beats == 0 ? ~0u : ~bit;
    beat->weak &= mean <= guard->floor_counts + guard->level_floor_counts / 8u ? ~0u : ~bit;

    bool active = beat->active & bit, was_active = state->was_active;
    uint32_t too_steady = keeps_steady(guard, state, mean) * active;
    bool at_ceiling = active && (int32_t)mean >= ceiling - (ceiling >> 5);
    state->was_active = active;
    /* Once it has rested, a steady level is a contraction again. A wearer whose hand has stopped
     * keeps trying, and that must not prolong the fault. */
    bool jumped = controller->combs[2 * own->channel] > guard->jump_counts;
    state->struck = active && (state->struck || (jumped && controller->health[own->place].failed));
    /* No muscle outruns the sensor's smoothing. Within a contraction a jump may be a short clip. */
    if (jumped && !was_active) {
        /* A calibration may be given pieces of signal that were cut and joined. */
        state->struck = !controller->calibrating;
        return FLX_FAULT_POPS | (controller->calibrating ? 0 : FLX_PLAIN);
    }
    /* A muscle can hold a sensor at its ceiling, if it was seen to take it there. */
    if (active && (int32_t)mean >= ceiling - ceiling / 8 && state->moved && !state->struck &&
        state->steady_beats[1] < SATURATED_SECONDS * guard->second_beats) {
        controller->saturated |= at_ceiling && state->steady_beats[0] > 0;
        too_steady &= !at_ceiling; /* just under it, the narrow band still counts */
    }
    bool still_stuck = state->struck && state->steady_beats[1] > controller->open_windows;
    int32_t rough_q8 = flx_roughness_q8(own);
    if ((too_steady || still_stuck) && rough_q8 <= guard->roughest_q8 + 512) {
        state->struck = true;
        return (at_ceiling ? FLX_FAULT_RAILED : FLX_FAULT_STUCK) | FLX_PLAIN;
    }
    /* An ADC jitters by a count or two, even on a dead input. */
    bool on_floor =
        (mean <= guard->floor_counts && own->window_length == 0) ||
        controller->level_q8[flx_turned_back(controller, own->place)] < guard->quietest_q8;
    bool contracting = controller->model.used_channels == 2
                           ? beat->above_rest_q8[1 - own->place] > LONE_NEIGHBOUR_Q8
                           : (others & (others - 1)) != 0;
    if (on_floor && contracting && input->never_flat_channels >> own->channel & 1) {
        return FLX_FAULT_FLAT;
    }
    return active && rough_q8 > guard->roughest_q8 ? FLX_FAULT_NOISE : FLX_FAULT_NONE;
}
