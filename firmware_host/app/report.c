/* Requests that only ask. None of them disturbs control. */
#include <string.h>

#include "bytes.h"
#include "requests.h"

#define NAME_BYTES 24

static uint8_t *put_name(uint8_t *to, const char *name) {
    for (unsigned n = 0; n < NAME_BYTES; n++) {
        to[n] = *name == '\0' ? 0 : (uint8_t)*name++;
    }
    return to + NAME_BYTES;
}

result on_identify(app_state *app, const link_packet *request, uint8_t **reply) {
    (void)request;
    const board_info *board = app->board;
    uint8_t *to = put_name(put_name(*reply, board->name), flx_kernels());
    to = put_u8(to, FLX_MODEL_VERSION);
    to = put_u8(to, board->slots_persist);
    to = put_u8(to, board->adc_channels);
    to = put_u8(to, app->motors.count);
    to = put_u32(to, store_room(board));
    to = put_u32(to, board->memory_bytes);
    to = put_u32(to, (uint32_t)board->adc_lowest);
    to = put_u32(to, (uint32_t)board->adc_highest);
    to = put_u32(to, board->lowest_rate_millihz);
    to = put_u32(to, board->highest_rate_millihz);
    *reply = put_u32(to, board->cycle_hz);
    return RESULT_OK;
}

static uint8_t *put_model(uint8_t *to, const stored_model *model) {
    to = put_u32(to, model->info.model_bytes);
    to = put_u32(to, model->info.checksum);
    to = put_u32(to, model->info.memory_bytes);
    to = put_u32(to, model->info.rate_millihz);
    to = put_u16(to, model->info.window_frames);
    to = put_u16(to, model->info.increment_frames);
    to = put_u8(to, model->info.channels);
    to = put_u8(to, model->info.movements);
    to = put_u8(to, model->info.joints);
    return put_u8(to, model->place);
}

result on_status(app_state *app, const link_packet *request, uint8_t **reply) {
    (void)request;
    const app_health *health = &app->health;
    uint8_t *to = put_u8(*reply, app->mode);
    to = put_u8(to, health->stale);
    board_reset_cause cause = app->board->reset_cause; /* DETAILS tells the later ones apart */
    to = put_u8(to, cause == BOARD_RESET_BROWN_OUT ? BOARD_RESET_POWER
                    : cause == BOARD_RESET_FAULT   ? BOARD_RESET_WATCHDOG
                                                   : cause);
    to = put_model(put_model(to, &app->store.active), &app->store.previous);
    const uint32_t words[] = {
        health->last.command,         health->last.flat_channels,
        health->last.railed_channels, health->ever_flat,
        health->ever_railed,          health->last_cycles,
        health->worst_cycles,         app->counters.decisions,
        app->counters.stale_stops,    board_overruns(),
        app->counters.lost_samples,   app->counters.bad_frames,
        app->counters.unsent_packets,
    };
    for (size_t n = 0; n < sizeof words / sizeof *words; n++) {
        to = put_u32(to, words[n]);
    }
    for (unsigned index = 0; index < app->motors.count; index++) {
        to = put_u32(to, (uint32_t)app->motors.each[index].velocity_cdps);
    }
    *reply = to;
    return RESULT_OK;
}

result on_read_model(app_state *app, const link_packet *request, uint8_t **reply) {
    const stored_model *model = &app->store.active;
    uint32_t offset = get_u32(request->payload), size = get_u16(request->payload + 4);
    if (model->bytes == NULL) {
        return RESULT_NO_MODEL;
    }
    if (size >= LINK_MAX_PAYLOAD || offset > model->info.model_bytes ||
        size > model->info.model_bytes - offset) {
        return RESULT_MALFORMED;
    }
    memcpy(*reply, model->bytes + offset, size);
    *reply += size;
    return RESULT_OK;
}
