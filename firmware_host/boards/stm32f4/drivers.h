/* What these drivers offer each other. */
#ifndef FLEXOR_DRIVERS_H
#define FLEXOR_DRIVERS_H

#include "layout.h"

#define HSI_HZ 16000000u
#define CORE_HZ 168000000u
#define APB1_HZ 42000000u
#define APB2_HZ 84000000u
#define TIMER_HZ 84000000u /* twice APB1 */
#define ADC_INPUTS 16

typedef enum { CLOCK_AS_PLANNED, CLOCK_WITHOUT_CRYSTAL, CLOCK_WITHOUT_PLL } clock_state;

/* system.c */
bool wait_for(const volatile uint32_t *reg, uint32_t mask, uint32_t value);
void undo_bootloader(void);
clock_state clock_start(void);
void cycles_start(void);
void supply_watch(void);
bool supply_low(void);
bool watchdog_start(void);
void watchdog_be_patient(bool patient);
bool watchdog_hold_off(void);
void watchdog_resume(void);
board_reset_cause take_reset_cause(void);

/* pins.c */
typedef enum { PIN_INPUT, PIN_OUTPUT, PIN_ALTERNATE, PIN_ANALOG } pin_mode;
typedef enum { PULL_NONE, PULL_UP, PULL_DOWN } pin_pull;

void pin_set_mode(gpio at, pin_mode mode);
void pin_set_pull(gpio at, pin_pull pull);
void pin_connect(gpio at, unsigned alternate_function);
void pin_write(gpio at, bool high);
void pins_make_safe(void);
void pins_start(board_info *board);
void pins_start_unconnected(board_info *board); /* for QEMU, which has no pins */

/* pwm.c */
void pwm_stop(void);
void pwm_connect(unsigned pin, uint32_t period_us, bool whole_pulses);
void pwm_write(unsigned pin, uint32_t share, uint32_t full);

uint32_t uart_start(bool at_speed); /* returns the baud rate */
void uart_interrupt(void);
uint32_t uart_overruns(void);

void adc_describe(board_info *board);
void adc_select(const gpio *emg, unsigned emg_count, const gpio *slow, unsigned slow_count);
void adc_tick(void);
uint16_t adc_latest(gpio at);
void dma_interrupt(void);
uint32_t adc_overruns(void);

void flash_describe(board_info *board, bool in_ram);

#endif
