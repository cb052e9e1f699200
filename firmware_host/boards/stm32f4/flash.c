/* The model slots are sectors 6 and 7, and the journal's banks 8 and 9. They are programmed by
 * words, which needs a supply of 2.7 V or more. QEMU ignores writes to flash, so there the slots
 * take most of the core's memory, which a reset leaves alone, and the banks are small. */
#include <string.h>

#include "drivers.h"

#define FIRST_SECTOR 6u
#define FIRST_SECTOR_ADDRESS 0x08040000u
#define SECTOR_BYTES 0x20000u
#define FLASH_KIB (*(const volatile uint16_t *)0x1FFF7A22u)
#define RAM_SLOT_BYTES (40u * 1024u)
#define RAM_BANK_BYTES 2560u
#define BY_WORDS IN(FLASH_CR_PSIZE, 2)
#define ERRORS \
    (FLASH_SR_OPERR | FLASH_SR_WRPERR | FLASH_SR_PGAERR | FLASH_SR_PGPERR | FLASH_SR_PGSERR)

__attribute__((section(".noinit"), aligned(8))) static struct {
    uint8_t core[32 * 1024], slots[2][RAM_SLOT_BYTES];
} memory;
__attribute__((section(".noinit"), aligned(8))) static uint8_t ram_banks[2][RAM_BANK_BYTES];
static bool use_ram;

static uintptr_t address_of(unsigned slot) {
    return FIRST_SECTOR_ADDRESS + slot * SECTOR_BYTES;
}

static uint8_t *ram_of(unsigned slot) {
    return slot < BOARD_FIRST_BANK ? memory.slots[slot] : ram_banks[slot - BOARD_FIRST_BANK];
}

void flash_describe(board_info *board, bool in_ram) {
    use_ram = in_ram;
    for (unsigned slot = 0; slot < 2; slot++) {
        board->slots[slot] = in_ram ? memory.slots[slot] : (const uint8_t *)address_of(slot);
        if (in_ram || FLASH_KIB >= 1024) { /* the smaller chips end with sector 7 */
            board->banks[slot] =
                in_ram ? ram_banks[slot] : (const uint8_t *)address_of(BOARD_FIRST_BANK + slot);
            board->bank_bytes = in_ram ? RAM_BANK_BYTES : SECTOR_BYTES;
        }
    }
    board->memory = &memory;
    board->memory_bytes = in_ram ? sizeof memory.core : sizeof memory;
    board->slot_bytes = in_ram ? RAM_SLOT_BYTES : SECTOR_BYTES;
    board->slots_persist = !in_ram;
}

static void unlock(uint32_t operation) {
    if (FLASH_CR & FLASH_CR_LOCK) {
        FLASH_KEYR = 0x45670123u;
        FLASH_KEYR = 0xCDEF89ABu;
    }
    FLASH_SR = ERRORS;
    FLASH_CR = operation | BY_WORDS;
}

/* The watchdog bounds this wait. */
static bool succeeded(void) {
    __asm volatile("dsb" ::: "memory");
    while (FLASH_SR & FLASH_SR_BSY) {
    }
    return (FLASH_SR & ERRORS) == 0;
}

/* The data cache may hold what the slot held before, and can be emptied only while it is off. */
static void lock(void) {
    FLASH_CR = FLASH_CR_LOCK;
    uint32_t usual = FLASH_ACR, cache_off = usual & ~FLASH_ACR_DCEN;
    FLASH_ACR = cache_off;
    FLASH_ACR = cache_off | FLASH_ACR_DCRST;
    FLASH_ACR = cache_off;
    FLASH_ACR = usual;
}

bool board_erase(unsigned slot) {
    if (use_ram) {
        memset(ram_of(slot), 0xFF, slot < BOARD_FIRST_BANK ? RAM_SLOT_BYTES : RAM_BANK_BYTES);
        return true;
    }
    if (!watchdog_hold_off()) {
        return false;
    }
    unlock(FLASH_CR_SER | IN(FLASH_CR_SNB, FIRST_SECTOR + slot));
    FLASH_CR |= FLASH_CR_STRT;
    bool erased = succeeded();
    lock();
    watchdog_resume();
    return erased;
}

bool board_program(unsigned slot, uint32_t offset, const uint8_t *bytes, size_t size) {
    if (use_ram) {
        memcpy(ram_of(slot) + offset, bytes, size);
        return true;
    }
    bool programmed = true;
    unlock(FLASH_CR_PG);
    for (size_t done = 0; done < size && programmed; done += 4) {
        uint32_t word;
        memcpy(&word, bytes + done, 4);
        REGISTER(address_of(slot) + offset + done) = word;
        programmed = succeeded();
    }
    lock();
    return programmed;
}
