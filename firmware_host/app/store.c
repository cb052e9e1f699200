#include "store.h"

#include "bytes.h"

#define SEAL_MAGIC 0x53584C46u /* "FLXS" */
enum { AT_SEQUENCE = 4, AT_BYTES = 8, AT_CHECKSUM = 12, AT_BUILTIN = 16, AT_CRC = 20 };

result store_fit_pins(const board_info *board, const flx_model_info *info, bool wired) {
    if (board->adc_channels > 0 && info->channels > board->adc_channels) {
        return RESULT_CHANNELS;
    }
    if (board->adc_channels > 0 && (info->rate_millihz < board->lowest_rate_millihz ||
                                    info->rate_millihz > board->highest_rate_millihz)) {
        return RESULT_RATE;
    }
    return !wired && board->motors > 0 && info->joints > board->motors ? RESULT_JOINTS : RESULT_OK;
}

result store_fit(const board_info *board, const flx_model_info *info, bool wired) {
    bool too_large = info->model_bytes > store_room(board);
    return too_large ? RESULT_TOO_LARGE : store_fit_pins(board, info, wired);
}

/* Where a wiring can change the pins, they must not decide which model is the newest. */
result store_check(const board_info *board, const uint8_t *bytes, size_t size,
                   flx_model_info *info) {
    flx_status status = flx_model_check(bytes, size, info);
    if (status == FLX_OK && info->memory_bytes > board->memory_bytes) {
        status = FLX_ERROR_MEMORY;
    }
    return status != FLX_OK || board->wirable ? (result)status : store_fit_pins(board, info, false);
}

static void rank(model_store *store, const stored_model *found) {
    if (store->active.bytes == NULL || found->sequence > store->active.sequence) {
        store->previous = store->active;
        store->active = *found;
    } else if (store->previous.bytes == NULL || found->sequence > store->previous.sequence) {
        store->previous = *found;
    }
}

static void scan_slot(model_store *store, const board_info *board, unsigned slot) {
    const uint8_t *seal = board->slots[slot];
    if (get_u32(seal) != SEAL_MAGIC || get_u32(seal + AT_CRC) != flx_crc32(0, seal, AT_CRC)) {
        return;
    }
    /* An image that brings a new model is newer than anything uploaded before it. */
    if (store->builtin_checksum != 0 && get_u32(seal + AT_BUILTIN) != store->builtin_checksum) {
        return;
    }
    stored_model found = {
        .bytes = seal + STORE_SEAL_BYTES, .sequence = get_u32(seal + AT_SEQUENCE), .place = slot};
    size_t room = store_room(board);
    if (store_check(board, found.bytes, room, &found.info) == RESULT_OK &&
        found.info.model_bytes == get_u32(seal + AT_BYTES) &&
        found.info.checksum == get_u32(seal + AT_CHECKSUM)) {
        rank(store, &found);
    }
}

void store_scan(model_store *store, const board_info *board) {
    *store = (model_store){0};
    stored_model builtin = {.bytes = board->builtin_model, .place = STORE_BUILTIN};
    if (board->builtin_bytes > 0 &&
        store_check(board, builtin.bytes, board->builtin_bytes, &builtin.info) == RESULT_OK) {
        store->active = builtin;
        store->builtin_checksum = builtin.info.checksum;
    }
    for (unsigned slot = 0; slot < 2; slot++) {
        board_feed_watchdog();
        scan_slot(store, board, slot);
    }
}

unsigned store_spare(const model_store *store) {
    return store->active.bytes != NULL && store->active.place == 0 ? 1 : 0;
}

result store_seal(model_store *store, const board_info *board, const flx_model_info *info) {
    unsigned slot = store_spare(store);
    uint8_t seal[STORE_SEAL_BYTES];
    put_u32(seal, SEAL_MAGIC);
    /* Flash wears out long before this count wraps. */
    put_u32(seal + AT_SEQUENCE, store->active.sequence + 1);
    put_u32(seal + AT_BYTES, info->model_bytes);
    put_u32(seal + AT_CHECKSUM, info->checksum);
    put_u32(seal + AT_BUILTIN, store->builtin_checksum);
    put_u32(seal + AT_CRC, flx_crc32(0, seal, AT_CRC));
    /* What reads back decides, as it will at the next boot, and not what the driver reports. */
    (void)board_program(slot, 0, seal, sizeof seal);
    store_scan(store, board);
    return store->active.bytes != NULL && store->active.place == slot ? RESULT_OK : RESULT_FLASH;
}
