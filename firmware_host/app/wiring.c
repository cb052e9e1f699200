#include "wiring.h"

#include <flexor/flexor.h>
#include <string.h>

#define SETTLING_US 20000u
enum { SHORTEST_PERIOD_US = 40, LONGEST_PERIOD_US = 25000 };

_Static_assert(sizeof(wiring_head) == 32 && sizeof(wiring_pin) == 12 &&
                   sizeof(wiring_motor) == 24 && sizeof(wiring_term) == 8,
               "the structures must match the record");

/* What stands in for a record that was refused. The fixed motors' pins may be wired to anything. */
static const wiring_head NOTHING = {.release = NO_PIN,
                                    .calibrate = NO_PIN,
                                    .enable = NO_PIN,
                                    .light = NO_PIN,
                                    .buzzer = NO_PIN,
                                    .battery = NO_PIN};

void wiring_move(hand_wiring *wiring, const uint8_t *bytes) {
    wiring->head = (const void *)bytes;
    wiring->pins = (const void *)(wiring->head + 1);
    wiring->motors = (const void *)(wiring->pins + wiring->head->pins);
    wiring->terms = (const void *)(wiring->motors + wiring->head->motors);
}

static bool is_whole(const uint8_t *bytes, uint32_t size) {
    const wiring_head *head = (const void *)bytes;
    return size >= sizeof *head && head->magic == WIRING_MAGIC && head->version == WIRING_VERSION &&
           head->bytes == size && head->pins <= BOARD_MAX_PINS &&
           head->motors <= BOARD_MAX_MOTORS && head->terms <= WIRING_MAX_TERMS &&
           size == sizeof *head + head->pins * sizeof(wiring_pin) +
                       head->motors * sizeof(wiring_motor) + head->terms * sizeof(wiring_term) &&
           head->checksum == flx_crc32(flx_crc32(0, bytes, 12), bytes + 16, size - 16);
}

static const board_pin *traits(const hand_wiring *wiring, unsigned pin) {
    return &wiring->board->wirable->pins[wiring->board_pin[pin]];
}

static bool clash(const hand_wiring *wiring, unsigned first, unsigned second) {
    const wiring_pin *a = &wiring->pins[first], *b = &wiring->pins[second];
    const board_pin *of_a = traits(wiring, first), *of_b = traits(wiring, second);
    if (a->use == BOARD_USE_PWM && b->use == BOARD_USE_PWM && of_a->timer == of_b->timer) {
        return of_a->timer_channel == of_b->timer_channel || a->period_us != b->period_us;
    }
    bool both_emg = a->use == BOARD_USE_EMG && b->use == BOARD_USE_EMG;
    return of_a == of_b || (both_emg && of_a->converter != of_b->converter);
}

static bool find_pin(hand_wiring *wiring, unsigned index) {
    static const uint8_t NEEDS[] = {BOARD_CAN_INPUT,  BOARD_CAN_INPUT, BOARD_CAN_OUTPUT,
                                    BOARD_CAN_OUTPUT, BOARD_CAN_PWM,   BOARD_CAN_ANALOG,
                                    BOARD_CAN_EMG};
    const board_pins *table = wiring->board->wirable;
    const wiring_pin *pin = &wiring->pins[index];
    uint8_t found = 0;
    while (found < table->count && memcmp(table->pins[found].name, pin->name, 8) != 0) {
        found++;
    }
    wiring->board_pin[index] = found;
    bool slow = found < table->count && table->pins[found].can & BOARD_SERVOS_ONLY;
    bool timed = pin->period_us >= (slow ? BOARD_SERVO_PERIOD_US : SHORTEST_PERIOD_US) &&
                 pin->period_us <= LONGEST_PERIOD_US;
    bool sound = found < table->count && pin->use < sizeof NEEDS && pin->inverted <= 1 &&
                 table->pins[found].can & NEEDS[pin->use] && (pin->use != BOARD_USE_PWM || timed);
    for (unsigned earlier = 0; sound && earlier < index; earlier++) {
        sound = !clash(wiring, earlier, index);
    }
    return sound;
}

typedef enum { SWITCH, SENSOR, LEVEL, POWER, MOTOR_PWM, SIGNAL } job;

/* Whether the pin is set up for the job. An output has one job only, while inputs may be shared. */
static bool does(const hand_wiring *wiring, unsigned index, job wanted, uint64_t *taken) {
    if (index >= wiring->head->pins) {
        return false;
    }
    const wiring_pin *pin = &wiring->pins[index];
    if (wanted <= SENSOR) {
        return wanted == SENSOR ? pin->use == BOARD_USE_ANALOG : pin->use <= BOARD_USE_PULL_DOWN;
    }
    bool vacant = !(*taken >> index & 1), pwm = pin->use == BOARD_USE_PWM && !pin->inverted;
    bool level = pin->use == (pin->inverted ? BOARD_USE_HIGH : BOARD_USE_LOW);
    bool on_in_reset = traits(wiring, index)->can & BOARD_PULLED_UP && !pin->inverted;
    *taken |= UINT64_C(1) << index;
    return vacant && (wanted == LEVEL    ? level
                      : wanted == SIGNAL ? level || pwm
                                         : !on_in_reset && (wanted == POWER ? level : pwm));
}

static bool may_do(const hand_wiring *wiring, unsigned index, job wanted, uint64_t *taken) {
    return index == NO_PIN || does(wiring, index, wanted, taken);
}

static bool is_motor(const hand_wiring *wiring, const wiring_motor *motor, uint64_t *taken) {
    bool sensed = may_do(wiring, motor->limit[0], SWITCH, taken) &&
                  may_do(wiring, motor->limit[1], SWITCH, taken) &&
                  may_do(wiring, motor->current, SENSOR, taken);
    if (!sensed || motor->kind >= DRIVE_KINDS || motor->opens < -1 || motor->opens > 1 ||
        motor->start_cdeg > motor->range_cdeg) {
        return false;
    }
    if (motor->kind == DRIVE_FIXED) {
        return motor->full_speed_cdps == 0;
    }
    if (motor->full_speed_cdps == 0 || !does(wiring, motor->drive[0], MOTOR_PWM, taken)) {
        return false;
    }
    job second = motor->kind == DRIVE_PWM_EACH_WAY ? MOTOR_PWM : LEVEL;
    return motor->kind == DRIVE_SERVO ? motor->range_cdeg > 0
                                      : does(wiring, motor->drive[1], second, taken);
}

static bool is_sound(hand_wiring *wiring) {
    const wiring_head *head = wiring->head;
    uint64_t taken = 0;
    bool sound = true;
    for (unsigned n = 0; sound && n < head->pins; n++) {
        sound = find_pin(wiring, n);
    }
    for (unsigned n = 0; sound && n < head->motors; n++) {
        sound = is_motor(wiring, &wiring->motors[n], &taken);
    }
    for (unsigned n = 0; sound && n < head->terms; n++) {
        const wiring_term *term = &wiring->terms[n];
        sound = term->motor < head->motors && term->is_grip <= 1 &&
                (!term->is_grip || term->value <= wiring->motors[term->motor].range_cdeg);
    }
    return sound && may_do(wiring, head->release, SWITCH, &taken) &&
           may_do(wiring, head->calibrate, SWITCH, &taken) &&
           may_do(wiring, head->enable, POWER, &taken) &&
           may_do(wiring, head->light, LEVEL, &taken) &&
           may_do(wiring, head->buzzer, SIGNAL, &taken) &&
           may_do(wiring, head->battery, SENSOR, &taken);
}

static bool set_up_pins(const hand_wiring *wiring) {
    board_connection connections[BOARD_MAX_PINS] = {{0}};
    for (unsigned n = 0; n < wiring->head->pins; n++) {
        const wiring_pin *pin = &wiring->pins[n];
        connections[n] = (board_connection){wiring->board_pin[n], pin->use, pin->period_us};
    }
    return wiring->board->wirable->connect(connections, wiring->head->pins);
}

void wiring_connect(hand_wiring *wiring, const board_info *board, const uint8_t *bytes,
                    uint32_t size) {
    *wiring = (hand_wiring){.board = board};
    if (board->wirable == NULL) {
        return;
    }
    if (size == 0) {
        (void)board->wirable->connect(NULL, 0);
        return;
    }
    if (is_whole(bytes, size)) {
        wiring_move(wiring, bytes);
    }
    if (wiring->head == NULL || !is_sound(wiring) || !set_up_pins(wiring)) {
        wiring->head = &NOTHING;
        wiring->refused = true;
        (void)set_up_pins(wiring);
    }
    wiring->connected_us = board_microseconds();
}

bool wiring_suits(const hand_wiring *wiring, unsigned channels) {
    unsigned listed = 0;
    for (unsigned pin = 0; wiring->head != NULL && pin < wiring->head->pins; pin++) {
        listed += wiring->pins[pin].use == BOARD_USE_EMG;
    }
    return listed == 0 || listed == channels;
}

void wiring_poll(hand_wiring *wiring) {
    wiring->settled |= board_microseconds() - wiring->connected_us >= SETTLING_US;
}

uint16_t wiring_millivolts(const hand_wiring *wiring, unsigned pin) {
    return wiring->board->wirable->read(wiring->board_pin[pin]);
}

bool wiring_is_active(const hand_wiring *wiring, unsigned pin) {
    return pin != NO_PIN &&
           wiring->board->wirable->read(wiring->board_pin[pin]) == wiring->pins[pin].inverted;
}

void wiring_set_duty(const hand_wiring *wiring, unsigned pin, uint32_t duty) {
    wiring->board->wirable->write(wiring->board_pin[pin], (uint16_t)duty);
}

void wiring_activate(const hand_wiring *wiring, unsigned pin, bool active) {
    if (pin != NO_PIN) {
        uint32_t high = wiring->pins[pin].use == BOARD_USE_PWM ? BOARD_FULL_DUTY / 2 : 1;
        wiring_set_duty(wiring, pin, active != wiring->pins[pin].inverted ? high : 0);
    }
}
