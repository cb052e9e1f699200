/* The wearer's buttons, light and buzzer, and the battery. Each is optional. */
#ifndef FLEXOR_PANEL_H
#define FLEXOR_PANEL_H

#include "protocol.h"
#include "wiring.h"

#define LONG_PRESS_MS 2000u
#define VERY_LONG_PRESS_MS 8000u

/* Bit n of a pattern is its nth tenth of a second. The light repeats its pattern. */
#define LIGHT_OFF 0u
#define LIGHT_ON 0xFFFFFFFFu
#define LIGHT_WELL 0x1u
#define LIGHT_IGNORING 0x9u
#define LIGHT_LOW_BATTERY 0x49u
#define LIGHT_STOPPED 0x33333333u
#define SOUND_ONE 0x1u
#define SOUND_TWO 0x5u
#define SOUND_THREE 0x15u
#define SOUND_DONE 0xFFu
#define SOUND_DOUBTFUL 0x14FFu /* done, and two more */
#define SOUND_FAILED 0x7777u

/* The calibration button's presses come when it is let go, each after a PRESS_BEGAN. */
typedef enum {
    PRESS_NONE,
    PRESS_RELEASE,
    PRESS_BEGAN,
    PRESS_SHORT,
    PRESS_LONG,
    PRESS_VERY_LONG
} press;

typedef struct {
    bool down;
    uint8_t changed_ms; /* for how long the pin has said otherwise */
} button;

typedef struct {
    const hand_wiring *wiring;
    button release, calibrate;
    uint32_t held_ms;
    bool spent; /* the present press is to have no more effect */
    battery_state battery;
    uint32_t battery_mv_q10, battery_warned_ms;
    uint32_t light, light_ms, sound, sound_ms;
} wearer_panel;

void panel_start(wearer_panel *panel, const hand_wiring *wiring);
press panel_poll(wearer_panel *panel, uint32_t elapsed_ms);
void panel_show(wearer_panel *panel, uint32_t light);
void panel_sound(wearer_panel *panel, uint32_t sound);

/* Before anything that keeps the main loop waiting, or the buzzer would sound throughout. */
void panel_hush(wearer_panel *panel);

#endif
