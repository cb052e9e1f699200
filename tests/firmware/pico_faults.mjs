// Adds to the Pico's bench what only tests do to it.

export default function extend(bench) {
  /** The main loop stands still for a while, and interrupts go on. */
  bench.delayMainLoop = (microseconds) => {
    const { core } = bench.chip;
    while (!core.waiting) bench.advance(10);
    const resume = core.PC;
    const waiting = bench.divert(0xbf30); // wfi
    bench.chip.writeUint16(waiting + 2, 0xe7fd); // and back to it
    bench.advance(microseconds);
    while (!core.waiting) bench.advance(10);
    core.PC = resume;
  };

  const saved = {};
  bench.saveFlash = () => void (saved.flash = bench.flash.slice());
  bench.restoreFlash = () => {
    bench.flash.set(saved.flash);
    bench.powerCycle();
  };

  bench.clocks = () => ({
    core_hz: bench.chip.clkSys,
    usb_hz: bench.chip.pllUsb.frequency,
    from_crystal: bench.chip.clocks.refFreq === bench.chip.xoscFreq,
    baud: bench.chip.uart[0].baudRate,
    step_hz: 1e9 / bench.chip.dma.pace.stepNanos,
  });
}
