/* The regions are the firmware's budget, not the board's size: the link fails if it outgrows them. */
MEMORY
{
    FLASH (rx) : ORIGIN = 0x00000000, LENGTH = 16K - 64
    RAM (rw) : ORIGIN = 0x20000000, LENGTH = 4K
}

ENTRY(on_reset)
settings_block = ORIGIN(FLASH) + LENGTH(FLASH);

SECTIONS
{
    .text : { KEEP(*(.vectors)) *(.text*) *(.rodata*) } > FLASH
    /* First in RAM, so that an overflow faults instead of overwriting data. */
    .stack (NOLOAD) : { . += 2K; stack_top = .; } > RAM
    .bss (NOLOAD) : ALIGN(4) { bss_start = .; *(.bss*) . = ALIGN(4); bss_end = .; } > RAM
    .noinit (NOLOAD) : { *(.noinit) } > RAM
    .data : { *(.data*) } > RAM
    ASSERT(SIZEOF(.data) == 0, "start-up copies no initialised data")
}
