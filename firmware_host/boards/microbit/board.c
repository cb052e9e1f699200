/* BBC micro:bit v1 (nRF51822): the link, a clock and the flash. It has no ADC here, so it takes its
 * samples from the PC. */
#include <string.h>

#include "pins.h"
#include "registers.h"
#include "ring.h"

#define FIRST_SLOT_ADDRESS 0x20000u
#define SLOT_BYTES 0x10000u
#define BANK_BYTES 0x4000u /* two, just under the slots */
#define PAGE_BYTES 1024u
#define TX_PIN 24u /* both go to the USB interface chip */
#define RX_PIN 25u

extern const uint8_t image_end[]; /* from sections.ld */

static ring received, unsent;
static volatile uint32_t overruns;
static volatile bool sending;

static void send_next(void) {
    uint8_t byte;
    bool more = sending = ring_take(&unsent, &byte);
    if (more) {
        UART0_TXD = byte;
    }
}

static void uart_interrupt(void) {
    while (UART0_EVENTS_RXDRDY) {
        UART0_EVENTS_RXDRDY = 0;
        uint8_t byte = (uint8_t)UART0_RXD;
        overruns += !ring_put(&received, &byte, 1);
    }
    if (UART0_EVENTS_TXDRDY) {
        UART0_EVENTS_TXDRDY = 0;
        send_next();
    }
}

/* It only wakes the main loop: this chip has no SysTick. */
static void timer_interrupt(void) {
    TIMER_EVENTS_COMPARE(TIMER1) = 0;
}

INTERRUPT_TABLE static const handler INTERRUPTS[] = {
    [UART0_IRQ] = uart_interrupt,
    [TIMER1_IRQ] = timer_interrupt,
    [TIMER2_IRQ] = pins_interrupt,
};

static void start_timers(void) {
    enum { ONE_MEGAHERTZ = 4, BITS_32 = 3 };
    CLOCK_TASKS_HFCLKSTART = 1; /* the crystal takes over when it is ready */
    TIMER_PRESCALER(TIMER0) = TIMER_PRESCALER(TIMER1) = TIMER_PRESCALER(TIMER2) = ONE_MEGAHERTZ;
    TIMER_BITMODE(TIMER0) = BITS_32;
    TIMER_CC(TIMER1) = TIMER_CC(TIMER2) = 1000;
    TIMER_SHORTS(TIMER1) = TIMER_SHORTS_COMPARE0_CLEAR;
    TIMER_INTENSET(TIMER1) = TIMER_INTENSET(TIMER2) = TIMER_INTENSET_COMPARE0;
    TIMER_TASKS_START(TIMER0) = TIMER_TASKS_START(TIMER1) = TIMER_TASKS_START(TIMER2) = 1;
    enable_interrupt(TIMER1_IRQ);
    enable_interrupt(TIMER2_IRQ);
    WDT_CRV = 2 * 32768; /* 2 s: it cannot be changed while it runs, and checking a model is slow */
    WDT_TASKS_START = 1;
}

static void start_uart(void) {
    enum { BAUD_115200 = 0x01D7E000, ENABLED = 4, INPUT = 0 };
    GPIO_OUTSET = 1u << TX_PIN;
    GPIO_DIRSET = 1u << TX_PIN;
    (&GPIO_PIN_CNF)[RX_PIN] = INPUT;
    UART0_PSELTXD = TX_PIN;
    UART0_PSELRXD = RX_PIN;
    UART0_BAUDRATE = BAUD_115200;
    UART0_ENABLE = ENABLED;
    UART0_INTENSET = UART0_INTENSET_RXDRDY | UART0_INTENSET_TXDRDY;
    UART0_TASKS_STARTTX = 1;
    UART0_TASKS_STARTRX = 1;
    enable_interrupt(UART0_IRQ);
}

static uintptr_t address_of(unsigned slot) {
    return slot < BOARD_FIRST_BANK
               ? FIRST_SLOT_ADDRESS + slot * SLOT_BYTES
               : FIRST_SLOT_ADDRESS - (BOARD_FIRST_BANK + 2 - slot) * BANK_BYTES;
}

void board_init(board_info *board) {
    static uint64_t memory[8 * 1024 / 8];
    start_timers();
    start_uart();
    board->name = "microbit";
    board->memory = memory;
    board->memory_bytes = sizeof memory;
    board->slots[0] = (const uint8_t *)address_of(0);
    board->slots[1] = (const uint8_t *)address_of(1);
    board->slot_bytes = SLOT_BYTES;
    board->slots_persist = true;
    board->wirable = &EDGE_PINS;
    if ((uintptr_t)image_end <= address_of(BOARD_FIRST_BANK)) { /* a built-in model may need them */
        board->banks[0] = (const uint8_t *)address_of(BOARD_FIRST_BANK);
        board->banks[1] = (const uint8_t *)address_of(BOARD_FIRST_BANK + 1);
        board->bank_bytes = BANK_BYTES;
    }
}

uint32_t board_microseconds(void) {
    TIMER_TASKS_CAPTURE(TIMER0) = 1;
    return TIMER_CC(TIMER0);
}

bool board_receive(uint8_t *byte) {
    return ring_take(&received, byte);
}

bool board_send(const uint8_t *bytes, size_t size) {
    bool queued = ring_put(&unsent, bytes, size);
    mask_interrupts();
    if (!sending) {
        send_next();
    }
    unmask_interrupts();
    return queued;
}

uint32_t board_overruns(void) {
    return overruns;
}

enum { READ_ONLY = 0, WRITABLE = 1, ERASABLE = 2 };

static void write_and_wait(volatile uint32_t *place, uint32_t value) {
    pins_mask_between_pulses();
    *place = value;
    while (!NVMC_READY) {
    }
    unmask_interrupts();
    board_feed_watchdog();
}

bool board_erase(unsigned slot) {
    write_and_wait(&NVMC_CONFIG, ERASABLE);
    for (uint32_t offset = 0; offset < (slot < BOARD_FIRST_BANK ? SLOT_BYTES : BANK_BYTES);
         offset += PAGE_BYTES) {
        write_and_wait(&NVMC_ERASEPAGE, address_of(slot) + offset);
    }
    write_and_wait(&NVMC_CONFIG, READ_ONLY);
    return true;
}

bool board_program(unsigned slot, uint32_t offset, const uint8_t *bytes, size_t size) {
    write_and_wait(&NVMC_CONFIG, WRITABLE);
    for (size_t done = 0; done < size; done += 4) {
        uint32_t word;
        memcpy(&word, bytes + done, 4);
        write_and_wait(&REGISTER(address_of(slot) + offset + done), word);
    }
    write_and_wait(&NVMC_CONFIG, READ_ONLY);
    return true; /* the controller reports no errors; the store checks what reads back */
}

void board_feed_watchdog(void) {
    WDT_RR = 0x6E524635u;
}

void board_fault(void) {
    pins_make_safe();
    board_reset();
}

/* What this board lacks. With no ADC channels or fixed motors, the last four are never used. */
uint32_t board_cycles(void) {
    return 0;
}

void board_adc_start(unsigned channels, uint32_t rate_millihz, unsigned block_frames) {
    (void)channels, (void)rate_millihz, (void)block_frames;
}

void board_adc_stop(void) {}

bool board_adc_read(int32_t *readings, uint32_t *lost_frames) {
    (void)readings, (void)lost_frames;
    return false;
}

void board_set_motor(unsigned motor, int32_t velocity_cdps) {
    (void)motor, (void)velocity_cdps;
}
