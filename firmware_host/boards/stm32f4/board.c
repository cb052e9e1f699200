/* A board around an STM32F405. One image serves the chip and QEMU's netduinoplus2. */
#include <string.h>

#include "drivers.h"

INTERRUPT_TABLE static const handler INTERRUPTS[] = {
    [USART1_IRQ] = uart_interrupt,
    [USART3_IRQ] = uart_interrupt,
    [DMA2_Stream0_IRQ] = dma_interrupt,
};

static volatile uint32_t now_us;

static void enable_peripherals(void) {
    RCC_AHB1ENR |=
        RCC_AHB1ENR_GPIOAEN | RCC_AHB1ENR_GPIOBEN | RCC_AHB1ENR_GPIOCEN | RCC_AHB1ENR_DMA2EN;
    RCC_APB1ENR |= RCC_APB1ENR_TIM2EN | RCC_APB1ENR_TIM3EN | RCC_APB1ENR_TIM4EN |
                   RCC_APB1ENR_TIM5EN | RCC_APB1ENR_TIM12EN | RCC_APB1ENR_USART3EN |
                   RCC_APB1ENR_PWREN;
    RCC_APB2ENR |= RCC_APB2ENR_USART1EN | RCC_APB2ENR_ADC1EN | RCC_APB2ENR_ADC2EN;
    (void)RCC_APB2ENR; /* a clock takes two cycles to arrive */
}

void board_init(board_info *board) {
    static char name[25];
    /* A running chip has some oscillator switched on. QEMU has no clock controller. */
    bool emulated = RCC_CR == 0;
    if (!emulated) {
        undo_bootloader();
    }
    enable_peripherals();
    pins_make_safe();
    supply_watch();

    clock_state clock = emulated ? CLOCK_AS_PLANNED : clock_start();
    bool at_speed = clock != CLOCK_WITHOUT_PLL;
    uint32_t core_hz = at_speed ? CORE_HZ : HSI_HZ;
    start_tick(core_hz);
    cycles_start();
    board->cycle_hz = emulated ? 0 : core_hz;
    board->link_bytes_per_s = uart_start(at_speed) / 10;
    board->reset_cause = take_reset_cause();
    board->supply_low = supply_low;
    flash_describe(board, emulated);

    /* At the wrong clock every rate would be wrong, and without the watchdog a hang would leave a
     * motor running. The board then only answers the link. */
    bool fit = at_speed && !emulated && watchdog_start();
    if (fit) {
        board->be_patient = watchdog_be_patient;
        adc_describe(board);
        pins_start(board);
    } else if (emulated) {
        pins_start_unconnected(board);
    }
    const char *remark = emulated                         ? " in QEMU"
                         : !at_speed                      ? ", PLL failed"
                         : !fit                           ? ", no watchdog"
                         : clock == CLOCK_WITHOUT_CRYSTAL ? ", no crystal"
                                                          : "";
    board->name = strcat(strncat(name, LAYOUT.name, 11), remark);
}

void systick_interrupt(void) {
    now_us += 1000u;
    adc_tick();
}

uint32_t board_microseconds(void) {
    return now_us;
}

uint32_t board_overruns(void) {
    return uart_overruns() + adc_overruns();
}

void board_fault(void) {
    pins_make_safe();
    board_reset();
}
