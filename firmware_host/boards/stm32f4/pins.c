/* The pins: as a wiring asks, or else the layout's own EMG pins and fixed motors. */
#include <string.h>

#include "drivers.h"

#define FIXED_PERIOD_US 50u

static board_info *description;
static uint8_t uses[BOARD_MAX_PINS];
static bool wired;
static uint32_t forwards; /* bit n: the direction pin of fixed motor n is high */

static uint32_t port_of(gpio at) {
    return GPIOA + (GPIOB - GPIOA) * (at / 16u);
}

static void set_bits(volatile uint32_t *reg, unsigned index, unsigned width, uint32_t value) {
    *reg = (*reg & ~FIELD(index * width, width)) | value << index * width;
}

void pin_set_mode(gpio at, pin_mode mode) {
    set_bits(&GPIO_MODER(port_of(at)), at % 16u, 2, mode);
}

void pin_set_pull(gpio at, pin_pull pull) {
    set_bits(&GPIO_PUPDR(port_of(at)), at % 16u, 2, pull);
}

void pin_connect(gpio at, unsigned alternate_function) {
    uint32_t port = port_of(at);
    set_bits(at % 16u < 8 ? &GPIO_AFRL(port) : &GPIO_AFRH(port), at % 8u, 4, alternate_function);
    pin_set_mode(at, PIN_ALTERNATE);
}

void pin_write(gpio at, bool high) {
    GPIO_BSRR(port_of(at)) = 1u << (high ? at % 16u : at % 16u + 16);
}

static void make_output(gpio at, bool high) {
    pin_write(at, high);
    pin_set_mode(at, PIN_OUTPUT);
}

/* Takes the pins away from the timers, so it works whatever state those are in. */
void pins_make_safe(void) {
    for (unsigned motor = 0; !wired && motor < LAYOUT.motor_count; motor++) {
        make_output(LAYOUT.motors[motor].pwm, false);
        make_output(LAYOUT.motors[motor].direction, false);
    }
    forwards = 0;
    for (unsigned pin = 0; pin < LAYOUT.pin_count; pin++) {
        if (uses[pin] >= BOARD_USE_LOW && uses[pin] <= BOARD_USE_PWM) {
            make_output(LAYOUT.places[pin], uses[pin] == BOARD_USE_HIGH);
        }
    }
}

static unsigned pin_at(gpio at) {
    unsigned pin = 0;
    while (LAYOUT.places[pin] != at) {
        pin++;
    }
    return pin;
}

static void let_go(void) {
    pins_make_safe();
    pwm_stop();
    memset(uses, BOARD_USE_PULL_DOWN, sizeof uses);
    for (unsigned pin = 0; pin < LAYOUT.pin_count; pin++) {
        pin_set_mode(LAYOUT.places[pin], PIN_INPUT);
        bool analog = LAYOUT.pins[pin].can & BOARD_CAN_ANALOG; /* a pull would load its signal */
        pin_set_pull(LAYOUT.places[pin], analog ? PULL_NONE : PULL_DOWN);
    }
}

static void set_up(const board_connection *wanted) {
    gpio at = LAYOUT.places[wanted->pin];
    uses[wanted->pin] = wanted->use;
    switch (wanted->use) {
    case BOARD_USE_PULL_UP:
    case BOARD_USE_PULL_DOWN:
        pin_set_pull(at, wanted->use == BOARD_USE_PULL_UP ? PULL_UP : PULL_DOWN);
        break;
    case BOARD_USE_LOW:
    case BOARD_USE_HIGH:
        make_output(at, wanted->use == BOARD_USE_HIGH);
        break;
    case BOARD_USE_PWM:
        pwm_connect(wanted->pin, wanted->period_us, true);
        break;
    default:
        break; /* adc.c sets up its own */
    }
}

static bool connect(const board_connection *connections, size_t count) {
    gpio emg[ADC_INPUTS], slow[ADC_INPUTS];
    unsigned channels = 0, slow_count = 0;
    uint64_t taken = 0; /* by place */
    let_go();
    wired = connections != NULL;
    for (const board_connection *each = connections; count > 0; each++, count--) {
        gpio at = LAYOUT.places[each->pin];
        set_up(each);
        taken |= UINT64_C(1) << at;
        if (each->use == BOARD_USE_EMG) {
            emg[channels++] = at;
        } else if (each->use == BOARD_USE_ANALOG) {
            slow[slow_count++] = at;
        }
    }
    bool usual = channels == 0;
    for (unsigned n = 0; usual && n < LAYOUT.emg_count; n++) {
        if (!(taken >> LAYOUT.emg[n] & 1)) {
            emg[channels++] = LAYOUT.emg[n];
        }
    }
    adc_select(emg, channels, slow, slow_count);
    description->adc_channels = (uint8_t)channels;
    for (unsigned motor = 0; !wired && motor < LAYOUT.motor_count; motor++) {
        make_output(LAYOUT.motors[motor].direction, false);
        pwm_connect(pin_at(LAYOUT.motors[motor].pwm), FIXED_PERIOD_US, false);
    }
    return true;
}

static void write(unsigned pin, uint16_t level) {
    if (uses[pin] == BOARD_USE_PWM) {
        pwm_write(pin, level, BOARD_FULL_DUTY);
    } else {
        pin_write(LAYOUT.places[pin], level != 0);
    }
}

static uint16_t read(unsigned pin) {
    gpio at = LAYOUT.places[pin];
    if (uses[pin] == BOARD_USE_ANALOG) {
        return (uint16_t)((uint32_t)adc_latest(at) * LAYOUT.pins[pin].full_mv / 4096);
    }
    return GPIO_IDR(port_of(at)) >> at % 16u & 1;
}

void pins_start(board_info *board) {
    static board_pins wirable = {.connect = connect, .write = write, .read = read};
    wirable.pins = LAYOUT.pins;
    wirable.count = LAYOUT.pin_count;
    description = board;
    board->wirable = &wirable;
    board->motors = LAYOUT.motor_count;
    board->joints = LAYOUT.joints;
    (void)connect(NULL, 0);
}

static bool connect_nothing(const board_connection *connections, size_t count) {
    (void)connections, (void)count;
    return true;
}

static void write_nothing(unsigned pin, uint16_t level) {
    (void)pin, (void)level;
}

static uint16_t read_nothing(unsigned pin) {
    (void)pin;
    return 1; /* an input's pull-up, or next to no voltage */
}

void pins_start_unconnected(board_info *board) {
    static board_pins wirable = {NULL, 0, connect_nothing, write_nothing, read_nothing};
    wirable.pins = LAYOUT.pins;
    wirable.count = LAYOUT.pin_count;
    board->wirable = &wirable;
}

void board_set_motor(unsigned motor, int32_t velocity_cdps) {
    if (wired) {
        return;
    }
    unsigned pin = pin_at(LAYOUT.motors[motor].pwm);
    if (velocity_cdps != 0 && (velocity_cdps > 0) != (forwards >> motor & 1)) {
        pwm_write(pin, 0, 1); /* never reverse under power */
        forwards ^= 1u << motor;
        pin_write(LAYOUT.motors[motor].direction, velocity_cdps > 0);
    }
    uint32_t speed_cdps = (uint32_t)(velocity_cdps < 0 ? -velocity_cdps : velocity_cdps);
    pwm_write(pin, speed_cdps, LAYOUT.joints[motor].full_speed_cdps);
}
