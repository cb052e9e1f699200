/* Every message of the link protocol, which docs/link-protocol.md explains. */
#ifndef FLEXOR_PROTOCOL_H
#define FLEXOR_PROTOCOL_H

#define LINK_VERSION 1
#define LINK_MAX_PAYLOAD 528

/* A reply gives its fields after the result, and only if that is 0. */
typedef enum {
    /* Gives IDENTITY. */
    REQUEST_IDENTIFY = 0x01,
    /* Gives STATUS. */
    REQUEST_STATUS = 0x02,
    /* Takes u32 offset, u16 size of at most 527. Gives those bytes of the active model; any past
     * its end are MALFORMED. */
    REQUEST_READ_MODEL = 0x03,
    /* The motors stop, and the chip resets 20 ms later. */
    REQUEST_RESET = 0x04,
    /* There is no reply. It renews a session. */
    REQUEST_KEEP = 0x05,
    /* It ends a session. */
    REQUEST_END = 0x06,
    /* Since 0.2. Gives DETAILS. */
    REQUEST_DETAILS = 0x07,
    /* Since 0.2. Takes u8 index of the first. Gives up to 32 PINS that a wiring may use. */
    REQUEST_READ_PINS = 0x08,
    /* Since 0.2. Takes u8 kind (1 wiring, 2 calibration), u32 offset, u16 size of at most 523.
     * Gives u32 size of the record in use, or 0, then as many of those bytes as it has. */
    REQUEST_READ_RECORD = 0x09,
    /* Since 0.2. Gives USAGE. */
    REQUEST_USAGE = 0x0A,
    /* Takes u32 model bytes, u32 model checksum, u32 rate in mHz, u8 channels, u8 joints. It
     * replies once the spare slot is erased, which can take seconds. */
    REQUEST_BEGIN = 0x10,
    /* Takes u32 offset, then a multiple of 8 bytes; pad the last piece with 0xFF. Gives u32 bytes
     * written so far. */
    REQUEST_WRITE = 0x11,
    /* The core checks the model that was written. */
    REQUEST_CHECK = 0x12,
    /* Takes u32 index of the first frame, then whole frames of i16 counts. Gives u32 frames taken
     * so far. */
    REQUEST_TEST = 0x13,
    /* Takes u32 number of decisions, u32 CRC-32 of their DECISION RECORDS end to end. */
    REQUEST_COMMIT = 0x14,
    /* Takes u32 checksum of the active model, which is erased. */
    REQUEST_ROLLBACK = 0x15,
    /* Since 0.2. Takes u8 kind, u32 size of a wiring or of the active model's calibration; 0 drops
     * it. It can take seconds. */
    REQUEST_OPEN = 0x16,
    /* Since 0.2. The record is checked, stored and put to use. */
    REQUEST_SEAL = 0x17,
    /* Takes u32 checksum of the active model, u8 1 to drive the motors or else 0. */
    REQUEST_REPLAY = 0x20,
    /* Takes whole frames of i16 counts. Gives u16 frames taken, then DECISION RECORDS. Send
     * the rest again. */
    REQUEST_SAMPLES = 0x21,
    /* Since 0.2. Takes u32 checksum of the active model, u32 that of its calibration or 0 for none,
     * u8 options: 1 drive the motors, 2 take the ADC's limits as rails. It is a REPLAY as the hand
     * is worn, with longer records. */
    REQUEST_REHEARSE = 0x22,
    /* Takes u32 rate in mHz, u8 channels; 0 channels stops the ADC. READINGS events follow. */
    REQUEST_STREAM = 0x30,
    /* Takes u16 hold of 1 to 1000 ms, then an i32 per motor in 0.01 degree/s. Motors not named
     * stop, and all stop when the hold runs out. */
    REQUEST_DRIVE = 0x31,
    /* Since 0.2. Takes u16 0 to 10,000 ms. The grip opens for so long, as if the release button
     * were held. */
    REQUEST_RELEASE = 0x40,
    /* Since 0.2. Takes u8 1 to stop the hand, or 0 to let it go on. Until it is let go on, only a
     * release moves a motor, whatever DRIVE says. */
    REQUEST_HALT = 0x41,
    /* Since 0.2. Takes u8 0 stop, 1 one class, 2 all; u32 that class's set of movements, or 0 for a
     * fist. The board goes on alone; follow it with DETAILS. */
    REQUEST_CALIBRATE = 0x42,
    LAST_REQUEST = 0x6F, /* so that no reply looks like an event */
    REPLY = 0x80,        /* added to the request's type */
    /* u32 index of the first frame, then whole frames of ADC readings: i16 if the ADC's range fits
     * that, else i32. A jump in the index is a loss. */
    EVENT_READINGS = 0xF0,
    /* A packet failed its check, so the PC can repeat it without waiting. */
    EVENT_DAMAGED = 0xF1
} packet_type;

/* The first byte of a reply. 1 to 15 are the core's flx_status. */
typedef enum {
    RESULT_OK = 0,
    /* the packet's version is not the device's, which is in the reply's header */
    RESULT_VERSION = 16,
    RESULT_UNKNOWN = 17,   /* no such request */
    RESULT_MALFORMED = 18, /* the payload has a wrong size or a value out of range */
    /* the request belongs to another session, or to another step of an update */
    RESULT_WRONG_MODE = 19,
    RESULT_NO_MODEL = 20,    /* the device has no model */
    RESULT_OTHER_MODEL = 21, /* the checksum is not that of the device's model */
    RESULT_TOO_LARGE = 22,   /* the model is larger than a slot */
    RESULT_CHANNELS = 23,    /* more channels than the ADC has */
    /* a rate that the ADC cannot run at, or a stream that would take over 95 % of the link */
    RESULT_RATE = 24,
    RESULT_JOINTS = 25,      /* more joints than the board has motors */
    RESULT_FLASH = 26,       /* erasing or programming failed, or read back wrongly */
    RESULT_TEST_FAILED = 27, /* the device's test decisions were not the PC's */
    RESULT_NO_PREVIOUS = 28, /* there is no whole model to go back to */
    /* a replay that drives motors fell behind real time. Open it again */
    RESULT_STALE = 29,
    RESULT_NO_JOURNAL = 30, /* the board has no flash for records, or too little */
    RESULT_WIRING = 31,     /* the wiring is damaged, or the board's pins cannot serve it */
    /* the calibration is damaged, another model's, or not the one in use */
    RESULT_CALIBRATION = 32,
    RESULT_NOT_CALIBRATABLE = 33,  /* the model cannot be calibrated */
    RESULT_CALIBRATOR_MEMORY = 34, /* too little RAM is left beside the model */
    RESULT_NO_RELEASE = 35,        /* no motor is known to open the grip */
    RESULT_SUPPLY = 36             /* the supply is too low to write flash or to run motors */
} result;

typedef enum {
    MODE_IDLE = 0,    /* no model, or no ADC */
    MODE_CONTROL = 1, /* ADC to core to motors */
    /* The rest are sessions, which a PC opens and which end when it falls silent. */
    MODE_UPDATE = 2,
    MODE_REPLAY = 3,
    MODE_REMOTE = 4 /* the PC takes the readings, sets the motors, or both */
} app_mode;

typedef enum {
    RECORD_NONE = 0,
    RECORD_WIRING = 1,
    RECORD_CALIBRATION = 2,
    RECORD_USAGE = 3,
    RECORD_KINDS
} record_kind;

enum { REHEARSE_DRIVE = 1, REHEARSE_RAILS = 2 };
enum { CALIBRATE_STOP = 0, CALIBRATE_ONE = 1, CALIBRATE_ALL = 2 };

typedef enum { PHASE_NONE = 0, PHASE_RELAX = 1, PHASE_REST = 2, PHASE_SHOW = 3 } calibration_phase;

/* 1 to 15 are the core's flx_verdict. */
typedef enum {
    OUTCOME_ACCEPTED = 0,
    OUTCOME_NONE = 16,
    OUTCOME_STOPPED = 17,
    OUTCOME_GAP = 18,
    OUTCOME_NOT_STORED = 19
} calibration_outcome;

typedef enum {
    BATTERY_UNWATCHED = 0,
    BATTERY_GOOD = 1,
    BATTERY_LOW = 2,
    BATTERY_EMPTY = 3
} battery_state;

#define SESSION_TIMEOUT_US 5000000u
#define LONGEST_HOLD_MS 1000u

/* The payloads of replies, with offsets from after the result byte. Bit n of a set is the model's
 * movement or channel n, from 0.
 *
 * IDENTITY
 *     0  24 bytes             The board's name: ASCII, padded with zeros
 *    24  24 bytes             The kernels' name, likewise
 *    48  u8                   The newest model format that the core reads
 *    49  u8                   1 if models survive a loss of power
 *    50  u8                   ADC channels
 *    51  u8                   Motors. A wiring changes this, and the ADC's fields
 *    52  u32                  The largest model, in bytes
 *    56  u32                  Working memory for the core, in bytes
 *    60  2 x i32              The ADC's lowest and highest reading
 *    68  2 x u32              Its lowest and highest rate, in mHz
 *    76  u32                  The cycle counter's rate in Hz, or 0 if there is none
 *
 * STATUS
 *     0  u8                   Mode: 0 idle, 1 control, 2 update, 3 replay, 4 remote
 *     1  u8                   1 while stopped by stale input
 *     2  u8                   Last reset: 0 unknown, 1 power, 2 requested, 3 watchdog. A brown-out
 *                             counts as 1, and a fault as 3
 *     3  24 bytes             The active model, as below; all zero if there is none
 *    27  24 bytes             The model before it
 *    51  u32                  The set of movements now commanded
 *    55  2 x u32              The sets of channels now flat, and now railed
 *    63  2 x u32              The same, at any time since boot
 *    71  2 x u32              Cycles for the last decision, and for the worst
 *    79  6 x u32              Counts since boot: decisions, stale stops, overruns, lost samples,
 *                             bad packets, unsent packets
 *   103  i32 per motor        Its velocity, in 0.01 degree/s
 * A model is described by u32 bytes, u32 checksum, u32 working memory, u32 rate in mHz, u16 window
 * frames, u16 increment frames, u8 channels, u8 movements, u8 joints and u8 place (slot 0, slot 1,
 * or 2 for built in).
 *
 * DECISION RECORDS
 *     0  u32                  The index of the window's last frame, modulo 2^32
 *     4  u32                  The set decided, before the vote
 *     8  u32                  The set commanded, after it
 *    12  2 x u32              The sets of flat and of railed channels
 *    20  i32 per joint        Velocity, in 0.01 degree/s
 *  then  u16 per movement     Confidence, from 0 to 32768
 *  then  4 x u32              After REHEARSE only: the set of ignored channels, then for each of
 *                             the three bits of a `flx_fault`, from the lowest, the set of channels
 *                             that have it
 *
 * DETAILS
 *     0  u8                   Flags: 1 halted, 2 releasing, 4 supply low, 8 wired, 16 the stored
 *                             wiring was refused and no pin is in use
 *     1  u8                   Battery: 0 not watched, 1 good, 2 low, 3 empty
 *     2  u8                   Last reset: as in Status, or 4 brown-out, 5 processor fault
 *     3  u8                   Pins that a wiring may use
 *     4  u32                  The size of a bank of the journal, or 0
 *     8  u32                  Bytes a second that the link carries, or 0 for no limit
 *    12  u32                  The address of that processor fault
 *    16  u32                  The battery's voltage in mV
 *    20  u32                  The wiring's checksum
 *    24  u32                  The set of movements that it gives no motor
 *    28  u32                  The set of motors that a switch or their current is stopping
 *    32  u32                  The set of channels now ignored
 *    36  u8                   The result that CALIBRATE would give
 *    37  u8                   Phase of a calibration: 0 none, 1 relax, 2 rest, 3 show
 *    38  u8                   How the last ended: 0 accepted, 1 to 15 a `flx_verdict`, 16 none yet,
 *                             17 stopped, 18 lost samples, 19 not stored
 *    40  2 x u16              Classes done, and asked for
 *    44  2 x u32              The set being shown or next. After a rejection, the two sets that it
 *                             is about. After an acceptance, the doubtful movements
 *    52  u32                  The working memory that calibrating needs, or 0 if the model cannot
 *                             be calibrated
 *    56  u32                  The checksum of the calibration in use, or 0
 *    60  32 x u8              For each channel, its `flx_fault` now, plus 16 times its last since
 *                             boot
 *    92  i32 per motor        Its reckoned position from the low end of its range, in 0.01 degree
 *
 * USAGE
 *     0  3 x u32              Seconds switched on, calibrations accepted, and calibrations rejected
 *    12  2 x u16              How many channels and movements follow
 *    16  u32 per channel      256 times its faults, plus the last one's `flx_fault`
 *  then  2 x u32 per movement The key of its name, and its activations. The active model's come
 *                             first, in its order
 * The key of a name is the sum, modulo 2^32, of the CRC-32 of each word, with ASCII letters in
 * lower case. Words end at spaces and underscores, and where a capital follows a small letter.
 *
 * PINS
 * A pin is 8 bytes of name, padded with zeros, then u8 what it can do, u8 timer, u8 timer channel,
 * u8 converter and u16 its highest reading in mV. `board_pin` in `board.h` explains them.
 */

#endif
