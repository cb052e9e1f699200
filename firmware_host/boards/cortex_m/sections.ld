/* Included by a board's link.ld, which gives the regions FLASH and RAM, and stack_bytes. */
ENTRY(reset_handler)

SECTIONS
{
    .text : {
        KEEP(*(.exceptions))
        KEEP(*(.interrupts))
        *(.text .text.* .rodata .rodata.*)
        . = ALIGN(8);
        model_start = .;
        KEEP(*(.model))
        model_end = .;
        . = ALIGN(8);
    } > FLASH

    .ARM.exidx : { *(.ARM.exidx*) } > FLASH

    /* First in RAM, so that an overflow faults and does not overwrite the controller. */
    .stack (NOLOAD) : {
        . += stack_bytes;
        stack_top = .;
    } > RAM

    .noinit (NOLOAD) : { *(.noinit) } > RAM

    .bss (NOLOAD) : ALIGN(8) {
        bss_start = .;
        *(.bss .bss.* COMMON)
        bss_end = .;
    } > RAM

    .data : ALIGN(4) {
        data_start = .;
        *(.data .data.*)
        data_end = .;
    } > RAM AT > FLASH
    data_image = LOADADDR(.data);
    image_end = data_image + SIZEOF(.data);
}
