/* What the application reads from a checked model beyond flx_model_info: its joints and names.
 * csrc/core/format.h gives the bytes. */
#ifndef FLEXOR_SECTIONS_H
#define FLEXOR_SECTIONS_H

#include <flexor/flexor.h>

typedef struct {
    unsigned joint;
    bool forwards;
} model_movement;

model_movement sections_movement(const uint8_t *model, unsigned index);

/* The movements' names, then the joints'. The core does not check them, so a missing one is "". */
const char *sections_name(const uint8_t *model, unsigned index);

/* Whether it is an envelope's model with basic guards, to which the lowest reading is a rail. */
bool sections_never_flat(const uint8_t *model);

/* What "Close Hand", "hand_close" and "HandClose" share: the sum of the CRC-32 of each word, with
 * its ASCII letters in lower case. */
uint32_t name_key(const char *name);

/* Whether a word of the name starts with `stem`, which is in lower case. */
bool name_has(const char *name, const char *stem);

/* How surely the name is that of a fist: 0 if it closes no hand, and higher for a surer one. */
unsigned name_closes(const char *name);

#endif
