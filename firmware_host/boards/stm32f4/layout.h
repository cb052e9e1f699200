/* How a board is built around its STM32F405. Each board's layout.c defines LAYOUT. */
#ifndef FLEXOR_LAYOUT_H
#define FLEXOR_LAYOUT_H

#include "registers.h"

/* A pin of the chip: AT(B, 6) is PB6. */
typedef uint8_t gpio;
#define AT(port, number) (16 * PORT_##port + (number))
enum { PORT_A, PORT_B, PORT_C };

typedef struct {
    gpio pwm, direction; /* the first is in the table of pins, which gives its timer */
} fixed_motor;

typedef struct {
    const char *name;     /* up to 11 characters */
    uint8_t crystal_mhz;  /* 4 to 26; 0 for the internal oscillator */
    uint8_t supply_level; /* PLS in PWR_CR: 4 is about 2.6 V, and each step 0.1 V more */

    uint32_t usart; /* USART1 or USART3 */
    gpio link_tx, link_rx;

    const board_pin *pins; /* that a wiring may use */
    const gpio *places;    /* of each of those */
    uint8_t pin_count;

    /* Until a wiring says otherwise. */
    const gpio *emg;
    uint8_t emg_count;
    const fixed_motor *motors;
    const board_joint *joints;
    uint8_t motor_count;
} board_layout;

extern const board_layout LAYOUT;

/* A layout lists its pins once, as ROW(name, place, can, timer, channel), and makes both tables. */
#define AS_PIN(name, place, can, timer, channel)   \
    {name,  (can) | ((timer) ? BOARD_CAN_PWM : 0), \
     timer, channel,                               \
     0,     (can) & BOARD_CAN_ANALOG ? ((can) & BOARD_CAN_EMG ? 3300 : 6600) : 0},
#define AS_PLACE(name, place, can, timer, channel) place,

enum {
    DIGITAL = BOARD_CAN_INPUT | BOARD_CAN_OUTPUT,
    ANALOG = DIGITAL | BOARD_CAN_ANALOG | BOARD_CAN_EMG,
    HALVED = BOARD_CAN_ANALOG, /* behind the board's own divider by two */
    /* By a resistor on the board, by the chip after a reset, or by its bootloader, which listens on
     * PB5, PB11 and PC11 and idles high on PB10, PB13 and PC10. */
    PULLED_UP = DIGITAL | BOARD_PULLED_UP
};

#endif
