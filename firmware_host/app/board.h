/* All that the application needs from the hardware. A port implements these functions, calls
 * app_start once and then calls app_poll for ever.
 *
 * Every function is called from the main loop, never from an interrupt. Only board_erase and
 * board_program may wait, and the motors and the ADC are off while they run. The one exception is
 * a write of up to BOARD_BRIEF_BYTES to a journal bank: the hand is then at rest, but the ADC runs.
 *
 * What follows `joints` in board_info is optional. A port that leaves it zero has its fixed motors,
 * takes no wiring, and keeps no calibration or counts.
 */
#ifndef FLEXOR_BOARD_H
#define FLEXOR_BOARD_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BOARD_MAX_MOTORS 32
#define BOARD_BLOCK_READINGS 128 /* the most that one board_adc_read delivers */
#define BOARD_PROGRAM_BYTES 8    /* flash is programmed in multiples of this */
#define BOARD_BRIEF_BYTES 64
#define BOARD_FIRST_BANK 2    /* board_erase and board_program know the banks as slots 2 and 3 */
#define BOARD_MAX_PINS 64     /* in a board's table */
#define BOARD_FULL_DUTY 65535 /* a PWM pin that is always high */
#define BOARD_SERVO_PERIOD_US 20000

typedef enum {
    BOARD_RESET_UNKNOWN = 0,
    BOARD_RESET_POWER = 1,
    BOARD_RESET_REQUESTED = 2, /* the reset pin, a debugger or board_reset */
    BOARD_RESET_WATCHDOG = 3,
    BOARD_RESET_BROWN_OUT = 4,
    BOARD_RESET_FAULT = 5 /* of the processor, at fault_address */
} board_reset_cause;

typedef struct {
    uint16_t full_speed_cdps; /* the joint's speed at full drive, in 0.01 degree/s */
    uint16_t range_cdeg;      /* from stop to stop, in 0.01 degree; 0 if it turns freely */
} board_joint;

/* What a pin can do. */
enum {
    BOARD_CAN_INPUT = 1,
    BOARD_CAN_OUTPUT = 2,
    BOARD_CAN_PWM = 4,
    BOARD_CAN_ANALOG = 8, /* slow readings, such as a battery's, beside the EMG */
    BOARD_CAN_EMG = 16,
    BOARD_PULLED_UP = 32,  /* a resistor holds it high during a reset, so it may drive no motor */
    BOARD_SERVOS_ONLY = 64 /* its PWM has a period of BOARD_SERVO_PERIOD_US or more */
};

/* A pin that a wiring may use. Leave out those that the board needs for itself. */
typedef struct {
    char name[8]; /* as on the board, in capitals, such as "GP15"; padded with zeros */
    uint8_t can;
    uint8_t timer, timer_channel; /* PWM pins of a timer share a period, and of a channel a duty */
    uint8_t converter;            /* all of a wiring's EMG pins belong to one */
    uint16_t full_mv;             /* the highest analogue reading */
} board_pin;

typedef enum {
    BOARD_USE_PULL_UP = 0, /* a digital input */
    BOARD_USE_PULL_DOWN = 1,
    BOARD_USE_LOW = 2, /* a digital output, with the level at which it starts and is safe */
    BOARD_USE_HIGH = 3,
    BOARD_USE_PWM = 4, /* starts low, and is safe there */
    BOARD_USE_ANALOG = 5,
    BOARD_USE_EMG = 6 /* the nth of these is channel n of board_adc_start */
} board_use;

typedef struct {
    uint8_t pin; /* its index in the board's table */
    uint8_t use;
    uint16_t period_us; /* of PWM: 40 to 25000 */
} board_connection;

/* Pins whose jobs come from the wiring that the PC uploads. */
typedef struct {
    const board_pin *pins;
    uint8_t count;

    /* Lets go of the pins of the last call and of the fixed motors, and sets these up. The ADC is
     * stopped. The list obeys the table, names no pin twice, and is valid only during the call.
     * NULL goes back to the fixed motors; it is also the first call if no wiring is stored.
     *
     * The board then brings the ADC's fields of its board_info up to date: for the EMG pins or, if
     * there are none, for its usual inputs less those that now have other jobs. It returns false
     * if it cannot serve the list. After a processor fault it puts every output at its safe level.
     */
    bool (*connect)(const board_connection *connections, size_t count);

    /* 0 or 1 for an output. For PWM, up to BOARD_FULL_DUTY, from the next period: a servo must
     * never see a pulse cut short. */
    void (*write)(unsigned pin, uint16_t level);

    /* 0 or 1 for an input. For an analogue pin, millivolts at most 20 ms old, whether or not the
     * ADC is scanning EMG. It is called every millisecond, and the first time 20 ms after connect.
     */
    uint16_t (*read)(unsigned pin);
} board_pins;

typedef struct {
    const char *name; /* up to 24 ASCII characters */
    board_reset_cause reset_cause;
    uint32_t cycle_hz; /* the rate of board_cycles; 0 if cycles are not counted */

    void *memory; /* for the core, aligned to 8 bytes */
    uint32_t memory_bytes;

    const uint8_t *slots[2]; /* readable in place, aligned to 4 bytes */
    uint32_t slot_bytes;     /* a multiple of BOARD_PROGRAM_BYTES */
    bool slots_persist;      /* they survive a loss of power */
    const uint8_t *builtin_model;
    uint32_t builtin_bytes; /* 0 if the image holds no model */

    uint8_t adc_channels; /* 0 on a board that takes samples only over the link */
    int32_t adc_lowest, adc_highest;
    uint32_t lowest_rate_millihz, highest_rate_millihz;

    uint8_t motors; /* motor j moves the model's joint j */
    const board_joint *joints;

    const board_pins *wirable; /* a wiring replaces the fixed motors above */

    /* The journal of wiring, calibrations and counts: two regions like the slots, aligned to 8
     * bytes. 32 KiB each is ample. They persist if the slots do. */
    const uint8_t *banks[2];
    uint32_t bank_bytes;

    uint32_t link_bytes_per_s; /* towards the PC, on the port in use; 0 if there is no limit */
    uint32_t fault_address;    /* of the instruction that caused BOARD_RESET_FAULT */
    bool (*supply_low)(void);  /* while it is true, no motor runs and no flash is changed */
    void (*be_patient)(bool);  /* while told so, the watchdog waits at least 4 s; motors are off */
} board_info;

/* Free-running counters that wrap at 2^32. The clock must step at least once a millisecond. */
uint32_t board_microseconds(void);
uint32_t board_cycles(void);

/* Takes the next received byte, if there is one. */
bool board_receive(uint8_t *byte);
/* Queues all the bytes or none. The queue must hold at least LINK_MAX_ENCODED. */
bool board_send(const uint8_t *bytes, size_t size);
/* How often, since boot, the serial port or the ADC delivered faster than it was read. */
uint32_t board_overruns(void);

/* Sets a whole slot to 0xFF. Keeps the watchdog from firing meanwhile. */
bool board_erase(unsigned slot);
/* Programs erased bytes. Offset and size are multiples of BOARD_PROGRAM_BYTES; `bytes` may be
 * unaligned. No address is programmed twice between erases. */
bool board_program(unsigned slot, uint32_t offset, const uint8_t *bytes, size_t size);

/* Scans the first `channels` inputs, paced by a timer. The ADC is stopped when this is called. */
void board_adc_start(unsigned channels, uint32_t rate_millihz, unsigned block_frames);
void board_adc_stop(void);
/* Takes a finished block of interleaved readings, if there is one, and says how many frames went
 * missing just before it. */
bool board_adc_read(int32_t *readings, uint32_t *lost_frames);

/* The velocity is within the joint's full speed. Zero must take effect at once. */
void board_set_motor(unsigned motor, int32_t velocity_cdps);

void board_feed_watchdog(void);
void board_reset(void);

#endif
