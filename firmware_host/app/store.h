/* Models in two flash slots, and perhaps one built into the image.
 *
 * An update touches only the slot that is not in use, and programs that slot's seal last. A slot
 * counts only if its seal and its model both pass their checksums. So wherever the power fails,
 * the old model or the new one is whole.
 *
 * A slot holds a seal and then the model file. The seal is `FLXS` and five little-endian 32-bit
 * words: a sequence number, the model's size, its checksum, the checksum of the image's built-in
 * model or 0, and a CRC-32 of the 20 bytes before.
 */
#ifndef FLEXOR_STORE_H
#define FLEXOR_STORE_H

#include <flexor/flexor.h>

#include "board.h"
#include "protocol.h"

#define STORE_SEAL_BYTES 24u
#define STORE_BUILTIN 2u

typedef struct {
    const uint8_t *bytes; /* NULL if there is no such model */
    flx_model_info info;
    uint32_t sequence; /* higher is newer */
    unsigned place;    /* a slot, or STORE_BUILTIN */
} stored_model;

typedef struct {
    stored_model active, previous;
    uint32_t builtin_checksum;
} model_store;

/* Finds the two newest models that are whole and fit the board. */
void store_scan(model_store *store, const board_info *board);

/* For a model in a slot. A board that is half ported may have none. */
static inline uint32_t store_room(const board_info *board) {
    return board->slot_bytes > STORE_SEAL_BYTES ? board->slot_bytes - STORE_SEAL_BYTES : 0;
}

/* Whether the ADC and the motors suit such a model, and whether a slot holds it too. */
result store_fit_pins(const board_info *board, const flx_model_info *info, bool wired);
result store_fit(const board_info *board, const flx_model_info *info, bool wired);

/* Checks the bytes of a model, and that the board could ever run it. */
result store_check(const board_info *board, const uint8_t *bytes, size_t size,
                   flx_model_info *info);

/* The slot that an update may overwrite. */
unsigned store_spare(const model_store *store);

/* Makes the model in the spare slot the active one. */
result store_seal(model_store *store, const board_info *board, const flx_model_info *info);

#endif
