/* Clocks, the supply and the watchdog. */
#include "drivers.h"

/* Gives up after 100,000 tries: 2 ms or more at full speed, and 25 ms or more at 16 MHz. */
bool wait_for(const volatile uint32_t *reg, uint32_t mask, uint32_t value) {
    for (unsigned tries = 0; tries < 100000u; tries++) {
        if ((*reg & mask) == value) {
            return true;
        }
    }
    return false;
}

/* The chip's bootloader starts us without a reset, with its PLL and its peripherals running. A
 * running PLL takes no new settings, and cannot be stopped while it clocks the processor. */
void undo_bootloader(void) {
    RCC_CR |= RCC_CR_HSION;
    (void)wait_for(&RCC_CR, RCC_CR_HSIRDY, RCC_CR_HSIRDY); /* clock_start finds any failure */
    RCC_CFGR &= ~RCC_CFGR_SW;
    (void)wait_for(&RCC_CFGR, RCC_CFGR_SWS, 0);
    RCC_CFGR = 0;
    RCC_CR &= ~(RCC_CR_PLLON | RCC_CR_CSSON);
    volatile uint32_t *resets[] = {&RCC_AHB1RSTR, &RCC_AHB2RSTR, &RCC_APB1RSTR, &RCC_APB2RSTR};
    for (size_t n = 0; n < sizeof resets / sizeof *resets; n++) {
        *resets[n] = 0xFFFFFFFFu;
        *resets[n] = 0;
    }
}

/* A crystal that stops later raises the NMI. The board then restarts and does without it. */
static bool start_crystal(void) {
    RCC_CR |= RCC_CR_HSEON;
    for (unsigned tries = 0; tries < 4; tries++) {
        if (wait_for(&RCC_CR, RCC_CR_HSERDY, RCC_CR_HSERDY)) {
            RCC_CR |= RCC_CR_CSSON;
            return true;
        }
    }
    RCC_CR &= ~RCC_CR_HSEON;
    return false;
}

/* 2 MHz x 168 / 2, or for an odd crystal 1 MHz x 336 / 2, from the crystal or else from the
 * internal oscillator. Without the PLL the chip stays at 16 MHz. */
clock_state clock_start(void) {
    enum { WAIT_STATES = 5, DIVIDE_BY_2 = 4, DIVIDE_BY_4 = 5, FROM_PLL = 2 };
    bool crystal = LAYOUT.crystal_mhz != 0 && start_crystal();
    if (!wait_for(&RCC_CR, RCC_CR_PLLRDY, 0)) {
        return CLOCK_WITHOUT_PLL;
    }
    uint32_t reserved = RCC_PLLCFGR & ~(RCC_PLLCFGR_PLLM | RCC_PLLCFGR_PLLN | RCC_PLLCFGR_PLLP |
                                        RCC_PLLCFGR_PLLSRC | RCC_PLLCFGR_PLLQ);
    uint32_t source_mhz = crystal ? LAYOUT.crystal_mhz : 16, step_mhz = source_mhz % 2 ? 1 : 2;
    RCC_PLLCFGR = reserved | IN(RCC_PLLCFGR_PLLSRC, crystal) |
                  IN(RCC_PLLCFGR_PLLM, source_mhz / step_mhz) |
                  IN(RCC_PLLCFGR_PLLN, 336 / step_mhz) | IN(RCC_PLLCFGR_PLLQ, 7);
    RCC_CR |= RCC_CR_PLLON;
    /* No prefetch: ST finds that it adds noise to the ADC. */
    FLASH_ACR = IN(FLASH_ACR_LATENCY, WAIT_STATES) | FLASH_ACR_ICEN | FLASH_ACR_DCEN;
    if (!wait_for(&RCC_CR, RCC_CR_PLLRDY, RCC_CR_PLLRDY) ||
        !wait_for(&FLASH_ACR, FLASH_ACR_LATENCY, IN(FLASH_ACR_LATENCY, WAIT_STATES))) {
        return CLOCK_WITHOUT_PLL;
    }
    RCC_CFGR = IN(RCC_CFGR_PPRE1, DIVIDE_BY_4) | IN(RCC_CFGR_PPRE2, DIVIDE_BY_2);
    RCC_CFGR |= IN(RCC_CFGR_SW, FROM_PLL);
    if (!wait_for(&RCC_CFGR, RCC_CFGR_SWS, IN(RCC_CFGR_SWS, FROM_PLL))) {
        RCC_CFGR = 0;
        return CLOCK_WITHOUT_PLL;
    }
    return crystal || LAYOUT.crystal_mhz == 0 ? CLOCK_AS_PLANNED : CLOCK_WITHOUT_CRYSTAL;
}

void cycles_start(void) {
    DEMCR |= 1u << 24; /* TRCENA */
    DWT_CTRL |= 1;     /* CYCCNTENA */
}

uint32_t board_cycles(void) {
    return DWT_CYCCNT;
}

/* As it comes, the chip runs on down to 1.7 V. But its flash is specified for this speed, and for
 * writing by words, only from 2.7 V. */
void supply_watch(void) {
    PWR_CR = (PWR_CR & ~PWR_CR_PLS) | IN(PWR_CR_PLS, LAYOUT.supply_level) | PWR_CR_PVDE;
}

bool supply_low(void) {
    return PWR_CSR & PWR_CSR_PVDO;
}

enum { WATCHDOG_START = 0xCCCC, WATCHDOG_UNLOCK = 0x5555, WATCHDOG_FEED = 0xAAAA };
enum { USUAL_COUNTS = 125, MOST_COUNTS = 4096 }; /* 250 ms and 8 s */

static bool watching;
static uint32_t wanted_counts = USUAL_COUNTS;

/* A setting takes up to six of the watchdog's counts to arrive: 23 ms on its slowest clock. */
static bool watchdog_settled(void) {
    for (unsigned tries = 0; tries < 16; tries++) {
        if (wait_for(&IWDG_SR, IWDG_SR_PVU | IWDG_SR_RVU, 0)) {
            return true;
        }
    }
    return false;
}

static bool watchdog_allow(uint32_t counts) {
    if (!watchdog_settled()) {
        return false;
    }
    IWDG_KR = WATCHDOG_UNLOCK;
    IWDG_RLR = counts - 1;
    bool taken = watchdog_settled();
    board_feed_watchdog();
    return taken;
}

bool watchdog_start(void) {
    IWDG_KR = WATCHDOG_START;
    IWDG_KR = WATCHDOG_UNLOCK;
    IWDG_PR = 4; /* 32 kHz / 64: 2 ms a count */
    watching = true;
    return watchdog_allow(USUAL_COUNTS);
}

/* For an erase, which stalls the processor, and must not begin unless this has worked. */
bool watchdog_hold_off(void) {
    return !watching || watchdog_allow(MOST_COUNTS);
}

/* No motor may run again under a watchdog that is stuck at 8 s. */
void watchdog_resume(void) {
    if (watching && !watchdog_allow(wanted_counts)) {
        board_fault();
    }
}

void watchdog_be_patient(bool patient) {
    wanted_counts = patient ? MOST_COUNTS : USUAL_COUNTS;
    watchdog_resume();
}

void board_feed_watchdog(void) {
    IWDG_KR = WATCHDOG_FEED;
}

/* Switching on also counts as a brown-out, and every reset pulses the pin. Hence the order. */
board_reset_cause take_reset_cause(void) {
    uint32_t flags = RCC_CSR;
    RCC_CSR = flags | RCC_CSR_RMVF;
    return flags & RCC_CSR_WDGRSTF   ? BOARD_RESET_WATCHDOG
           : flags & RCC_CSR_PORRSTF ? BOARD_RESET_POWER
           : flags & RCC_CSR_BORRSTF ? BOARD_RESET_BROWN_OUT
           : flags & RCC_CSR_PADRSTF ? BOARD_RESET_REQUESTED
                                     : BOARD_RESET_UNKNOWN;
}
