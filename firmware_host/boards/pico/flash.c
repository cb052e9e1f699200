/* Two model slots and the journal's two banks, changed through the boot ROM's functions. Nothing
 * may read flash meanwhile, and no interrupt does.
 * After the image come, from 1 MiB, two model slots and the journal's two banks, 128 KiB apart. */
#include <string.h>

#include "drivers.h"

#define FIRST_OFFSET 0x100000u
#define REGION_BYTES 0x20000u /* from each to the next */
#define BANK_BYTES 0x8000u
#define BLOCK_BYTES 0x10000u
#define PAGE_BYTES 256u

enum { ERASE_BLOCK = 0xD8, READ_UNIQUE_ID = 0x4B };

static uint16_t rom_half_word(uintptr_t address) {
    __asm("" : "+r"(address)); /* the compiler takes so low an address for a null pointer */
    return *(const uint16_t *)address;
}

/* The ROM lists its functions under two letters each. */
static handler rom_function(const char letters[2]) {
    typedef handler lookup(uint32_t table, uint32_t code);
    lookup *find = (lookup *)(uintptr_t)rom_half_word(0x18);
    return find(rom_half_word(0x14), (uint32_t)(letters[0] | letters[1] << 8));
}

static void unmap(void) {
    rom_function("IF")(); /* connect_internal_flash */
    rom_function("EX")(); /* flash_exit_xip */
}

static void map(void) {
    rom_function("FC")(); /* flash_flush_cache, which also lets go of the chip select */
    rom_function("CX")(); /* flash_enter_cmd_xip */
}

static uint32_t offset_of(unsigned slot) {
    return FIRST_OFFSET + slot * REGION_BYTES;
}

void flash_describe(board_info *board) {
    for (unsigned n = 0; n < 2; n++) {
        board->slots[n] = (const uint8_t *)(XIP + offset_of(n));
        board->banks[n] = (const uint8_t *)(XIP + offset_of(BOARD_FIRST_BANK + n));
    }
    board->slot_bytes = REGION_BYTES;
    board->bank_bytes = BANK_BYTES;
    board->slots_persist = true;
}

static uint8_t exchange(uint8_t byte) {
    SSI_DR0 = byte;
    while (!(SSI_SR & SSI_SR_RFNE)) {
    }
    return (uint8_t)SSI_DR0;
}

void flash_read_id(uint8_t id[FLASH_ID_BYTES]) {
    enum { LOW = 2, HIGH = 3, DUMMY_BYTES = 4 };
    unmap();
    GPIO_QSPI_SS_CTRL = IN(GPIO_CTRL_OUTOVER, LOW);
    (void)exchange(READ_UNIQUE_ID);
    for (unsigned n = 0; n < DUMMY_BYTES; n++) {
        (void)exchange(0);
    }
    for (unsigned n = 0; n < FLASH_ID_BYTES; n++) {
        id[n] = exchange(0);
    }
    GPIO_QSPI_SS_CTRL = IN(GPIO_CTRL_OUTOVER, HIGH);
    map();
}

/* The flash reports no errors. The store checks what reads back. */
bool board_erase(unsigned slot) {
    typedef void erase(uint32_t offset, size_t size, uint32_t block_bytes, uint8_t command);
    uint32_t size = slot < BOARD_FIRST_BANK ? REGION_BYTES : BANK_BYTES;
    unmap();
    for (uint32_t done = 0; done < size; done += BLOCK_BYTES) {
        WATCHDOG_LOAD = WATCHDOG_COUNTS(3000); /* a block takes 2 s at worst */
        ((erase *)rom_function("RE"))(offset_of(slot) + done, BLOCK_BYTES, BLOCK_BYTES,
                                      ERASE_BLOCK);
    }
    map();
    board_feed_watchdog();
    return true;
}

/* The ROM writes whole pages. A byte of 0xFF leaves what is there. */
bool board_program(unsigned slot, uint32_t offset, const uint8_t *bytes, size_t size) {
    typedef void program(uint32_t offset, const uint8_t *bytes, size_t size);
    while (size > 0) {
        uint8_t page[PAGE_BYTES];
        size_t start = offset % PAGE_BYTES;
        size_t part = size < PAGE_BYTES - start ? size : PAGE_BYTES - start;
        memset(page, 0xFF, sizeof page);
        memcpy(page + start, bytes, part); /* first, for they may be in flash themselves */
        unmap();
        ((program *)rom_function("RP"))(offset_of(slot) + offset - start, page, sizeof page);
        map();
        board_feed_watchdog();
        offset += part, bytes += part, size -= part;
    }
    return true;
}
