/* This chip has no PWM unit. Servos take turns, and a timer's interrupt ends each pulse. */
#include "pins.h"

#include "registers.h"

#define DIGITAL (BOARD_CAN_INPUT | BOARD_CAN_OUTPUT)
#define SERVO (DIGITAL | BOARD_CAN_PWM | BOARD_SERVOS_ONLY)
#define SERVOS 7u              /* the first in the table */
#define SHORTEST_PULSE_US 100u /* so that the timer cannot pass its mark unseen */
#define LONGEST_PULSE_US 2800u
#define COUNT (sizeof PLACES)

static const board_pin PINS[] = {
    {"P0", SERVO, 0, 0, 0, 0},
    {"P1", SERVO, 0, 1, 0, 0},
    {"P2", SERVO, 0, 2, 0, 0},
    {"P8", SERVO, 0, 3, 0, 0},
    {"P13", SERVO, 0, 4, 0, 0},
    {"P14", SERVO, 0, 5, 0, 0},
    {"P15", SERVO, 0, 6, 0, 0},
    {"P12", DIGITAL, 0, 0, 0, 0},
    {"P16", DIGITAL, 0, 0, 0, 0},
    {"P5", BOARD_CAN_INPUT, 0, 0, 0, 0},  /* button A */
    {"P11", BOARD_CAN_INPUT, 0, 0, 0, 0}, /* button B */
};
static const uint8_t PLACES[] = {3, 2, 1, 18, 23, 22, 21, 20, 16, 17, 26};

static uint8_t uses[COUNT];
static volatile uint16_t widths_us[SERVOS];
static uint16_t period_us = BOARD_SERVO_PERIOD_US, elapsed_us;
static volatile uint8_t turn = SERVOS; /* whose pulse is under way, or SERVOS if none is */

static void set_level(unsigned pin, bool high) {
    *(high ? &GPIO_OUTSET : &GPIO_OUTCLR) = 1u << PLACES[pin];
}

void pins_interrupt(void) {
    TIMER_EVENTS_COMPARE(TIMER2) = 0;
    unsigned next = turn < SERVOS ? turn + 1u : 0;
    if (turn < SERVOS) {
        set_level(turn, false);
    }
    while (next < SERVOS && widths_us[next] == 0) {
        next++;
    }
    uint16_t lasts_us = next < SERVOS ? widths_us[next] : (uint16_t)(period_us - elapsed_us);
    elapsed_us = next < SERVOS ? (uint16_t)(elapsed_us + lasts_us) : 0;
    turn = (uint8_t)next;
    TIMER_CC(TIMER2) = lasts_us;
    TIMER_TASKS_CLEAR(TIMER2) =
        1; /* so a late interrupt delays the next pulse and keeps its width */
    if (next < SERVOS) {
        set_level(next, true);
    }
}

void pins_mask_between_pulses(void) {
    do {
        unmask_interrupts();
        while (turn < SERVOS) {
        }
        mask_interrupts();
    } while (turn < SERVOS);
}

void pins_make_safe(void) {
    for (unsigned pin = 0; pin < COUNT; pin++) {
        set_level(pin, uses[pin] == BOARD_USE_HIGH);
    }
}

static void set_up(unsigned pin, uint8_t use) {
    enum { PULL_DOWN = 1, PULL_UP = 3 };
    uses[pin] = use;
    set_level(pin, use == BOARD_USE_HIGH);
    (&GPIO_PIN_CNF)[PLACES[pin]] = use == BOARD_USE_PULL_UP     ? IN(GPIO_PIN_CNF_PULL, PULL_UP)
                                   : use == BOARD_USE_PULL_DOWN ? IN(GPIO_PIN_CNF_PULL, PULL_DOWN)
                                                                : GPIO_PIN_CNF_DIR;
}

static bool connect(const board_connection *connections, size_t count) {
    pins_mask_between_pulses();
    period_us = BOARD_SERVO_PERIOD_US;
    for (unsigned pin = 0; pin < COUNT; pin++) {
        set_up(pin, PINS[pin].can & BOARD_CAN_OUTPUT ? BOARD_USE_PULL_DOWN : BOARD_USE_PULL_UP);
        widths_us[pin % SERVOS] = 0;
    }
    for (const board_connection *each = connections; count > 0; each++, count--) {
        set_up(each->pin, each->use);
        period_us = each->use == BOARD_USE_PWM ? each->period_us : period_us;
    }
    unmask_interrupts();
    return true;
}

static void write(unsigned pin, uint16_t level) {
    uint32_t width_us = ((uint32_t)level * period_us + BOARD_FULL_DUTY / 2) / BOARD_FULL_DUTY;
    if (uses[pin] != BOARD_USE_PWM) {
        set_level(pin, level != 0);
    } else {
        bool servo = width_us >= SHORTEST_PULSE_US && width_us <= LONGEST_PULSE_US;
        widths_us[pin] = servo ? (uint16_t)width_us : 0;
    }
}

static uint16_t read(unsigned pin) {
    return GPIO_IN >> PLACES[pin] & 1;
}

const board_pins EDGE_PINS = {PINS, COUNT, connect, write, read};
