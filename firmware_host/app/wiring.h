/* The wiring of a hand: which pin does what, and which motors each name moves.
 *
 * It is read in place. It names pins and movements and not their numbers, so it outlives a change
 * of the model or the firmware.
 *
 * The record is a wiring_head, then its pins, motors and terms. A place is an index among its pins,
 * or NO_PIN. The pins for EMG are the channels, in order.
 */
#ifndef FLEXOR_WIRING_H
#define FLEXOR_WIRING_H

#include "board.h"

#define WIRING_MAGIC 0x57584C46u /* "FLXW" */
#define WIRING_VERSION 1
#define WIRING_MAX_TERMS 1024
#define NO_PIN 0xFF
#define GAIN_ONE 1024

typedef struct {
    uint32_t magic, version, bytes, checksum; /* a CRC-32 of all the other bytes */
    uint8_t pins, motors;                     /* up to BOARD_MAX_PINS and BOARD_MAX_MOTORS */
    uint16_t terms;
    uint8_t release, calibrate, enable, light, buzzer, battery; /* places among the pins */
    uint16_t battery_scale_q8, battery_low_mv, battery_empty_mv;
} wiring_head;

typedef struct {
    char name[8];
    uint8_t use;        /* a board_use */
    uint8_t inverted;   /* an input that is active when high, or an output that is so when low */
    uint16_t period_us; /* of PWM */
} wiring_pin;

typedef enum {
    DRIVE_FIXED, /* by board_set_motor; in a wiring, a number that no motor has */
    DRIVE_SERVO,
    DRIVE_PWM_AND_DIRECTION,
    DRIVE_PWM_EACH_WAY, /* an H-bridge's two inputs, or a pair of analogue signals */
    DRIVE_KINDS
} drive_kind;

/* In a pair of ways, [0] is backwards and [1] forwards. */
typedef struct {
    uint8_t kind;
    int8_t opens;                     /* the way that lets go, or 0 */
    uint8_t drive[2];                 /* places: the servo; PWM and direction; or a pair of ways */
    uint8_t limit[2], current, spare; /* the places of its switches and its sensor, and a zero */
    uint16_t full_speed_cdps, range_cdeg, start_cdeg; /* with no range it turns freely */
    uint16_t duty[2]; /* of 65535: at the ends of a servo's range, or at the least and most speed */
    uint16_t zero_mv, stall_mv, grip_mv; /* the last two are beyond the first; 0 is no limit */
} wiring_motor;

/* What a name does to one motor. The terms of a name follow each other. */
typedef struct {
    uint32_t key; /* of the name: see protocol.h */
    uint8_t is_grip, motor;
    uint16_t value; /* a grip's position in 0.01 degree, or a joint's signed gain in Q10 */
} wiring_term;

typedef struct {
    const board_info *board;
    const wiring_head *head; /* NULL on a board that has its fixed motors */
    const wiring_pin *pins;
    const wiring_motor *motors;
    const wiring_term *terms;
    uint8_t board_pin[BOARD_MAX_PINS];
    uint32_t connected_us;
    bool settled; /* the inputs can be read */
    bool refused; /* the record does not suit this board, so no pin is in use */
} hand_wiring;

/* Checks untrusted bytes and sets the pins up. With none it goes back to the fixed motors. */
void wiring_connect(hand_wiring *wiring, const board_info *board, const uint8_t *bytes,
                    uint32_t size);

/* The same record now lies there. */
void wiring_move(hand_wiring *wiring, const uint8_t *bytes);

/* With more pins for EMG than a model has channels, nothing says which sensors it learnt. */
bool wiring_suits(const hand_wiring *wiring, unsigned channels);

void wiring_poll(hand_wiring *wiring);

/* Each of these takes NO_PIN too, which is never active. An active PWM pin is high half the time.
 */
bool wiring_is_active(const hand_wiring *wiring, unsigned pin);
void wiring_activate(const hand_wiring *wiring, unsigned pin, bool active);

uint16_t wiring_millivolts(const hand_wiring *wiring, unsigned pin);
void wiring_set_duty(const hand_wiring *wiring, unsigned pin, uint32_t duty);

#endif
