/* The edge connector's free pins, for a wiring. */
#ifndef FLEXOR_PINS_H
#define FLEXOR_PINS_H

#include "board.h"

extern const board_pins EDGE_PINS;

void pins_interrupt(void); /* of TIMER2 */
void pins_make_safe(void);
/* Returns with interrupts masked and no pulse under way, which a halted processor would stretch. */
void pins_mask_between_pulses(void);

#endif
