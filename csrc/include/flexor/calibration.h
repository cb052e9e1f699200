/* Recalibrating a model on the arm, from labelled frames as they stream in.
 *
 *     flx_calibrator *calibrator;
 *     flx_calibrator_init(&calibrator, controller, memory, flx_calibrator_bytes(controller));
 *     flx_calibrator_process(calibrator, frames, count, movements);      // again and again
 *     flx_calibration_result result = flx_calibrator_finish(calibrator);
 *     if (result.verdict == FLX_ACCEPTED) {
 *         // store result.bytes, which lie in `memory`, and then
 *         flx_set_calibration(controller, stored, result.size);
 *     }
 *
 * A model never changes. A calibration is a small record beside it, tied to its checksum, and its
 * bytes are untrusted. Like the rest of the core, this gives the same bits on every target.
 */
#ifndef FLEXOR_CALIBRATION_H
#define FLEXOR_CALIBRATION_H

#include "flexor.h"

#ifdef __cplusplus
extern "C" {
#endif

#define FLX_CALIBRATION_VERSION 1
#define FLX_UNLABELLED 0xFFFFFFFFu

typedef enum {
    FLX_ACCEPTED = 0,
    FLX_REJECTED_TOO_SHORT = 1, /* under half a second of it was usable, or no movement was given */
    FLX_REJECTED_NO_EFFORT = 2, /* it was hardly more than rest */
    FLX_REJECTED_WRONG = 3,     /* it was more like the other class than like itself */
    FLX_REJECTED_ALIKE = 4,     /* it cannot be told from the other class */
    FLX_REJECTED_FAULT = 5      /* failed electrodes stopped the hand */
} flx_verdict;

typedef struct {
    flx_verdict verdict;
    /* The classes that a rejection is about. If accepted, `movements` has those that were nearer to
     * another class, and those that were not made while others had changed. The wearer should try
     * them, since a mistake cannot be told from so great a change. */
    uint32_t movements, other_movements;
    const void *bytes; /* the new calibration, or NULL */
    uint32_t size;
} flx_calibration_result;

typedef struct flx_calibrator flx_calibrator;

/* The size of this model's calibrations, or 0 if it cannot be calibrated. */
uint32_t flx_calibration_bytes(const flx_controller *controller);

/* Checks a calibration and uses it in place, so it must outlive its use. NULL goes back to the
 * model as flashed. Success resets the controller, and failure changes nothing. `size` may exceed
 * the calibration. One for another model is FLX_ERROR_NOT_A_MODEL. Survives flx_reset. */
flx_status flx_set_calibration(flx_controller *controller, const void *bytes, size_t size);

/* The set of movements of each class that can be calibrated, from rest at index 0, and
 * FLX_UNLABELLED past the last. */
uint32_t flx_class_movements(const flx_controller *controller, uint32_t index);

/* The memory that a calibrator needs, aligned to 8 bytes, or 0 if the model cannot be calibrated.
 */
uint32_t flx_calibrator_bytes(const flx_controller *controller);

/* Resets the controller, which belongs to the calibrator until flx_calibrator_finish. To give up,
 * call that too and drop its result. `memory` may not hold the calibration that is in use. */
flx_status flx_calibrator_init(flx_calibrator **calibrator, flx_controller *controller,
                               void *memory, size_t memory_bytes);

/* Takes all the frames, during which the wearer was asked for `movements`. Frames of any other set
 * than a class's are only filtered. Classes may come in any order and more than once, and any but
 * one movement may be missing. A late start is skipped. How the frames are cut changes nothing. */
void flx_calibrator_process(flx_calibrator *calibrator, const int16_t *frames, size_t count,
                            uint32_t movements);

/* Judges what came in, and blends it with the calibration in use, which stays in use. Resets the
 * controller. It takes as long as 2 x (channels + 8) x classes scorings, and for a ring of
 * electrodes a search among its turns. */
flx_calibration_result flx_calibrator_finish(flx_calibrator *calibrator);

#ifdef __cplusplus
}
#endif

#endif
