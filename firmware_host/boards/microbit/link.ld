/* The upper 128 KiB of flash are the model slots, and the 32 KiB under them the banks: see board.c. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0, LENGTH = 128K
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 16K
}
stack_bytes = 2K;
INCLUDE sections.ld
