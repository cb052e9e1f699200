// What is connected to the Pico: its supply, a serial port, signals, switches and probes.
import { makeChip } from "./chip.mjs";
import { attachFlash, attachMcp3208 } from "./parts.mjs";

const ADC_PINS = ["GP26", "GP27", "GP28", "VSYS"];
const REGULATOR_MODE_PIN = 23; // it does not leave the board
const LONGEST_PERIOD_NANOS = 26e6;
const SPARE_RAM = 0x20040000;
const bytesOf = (text) => Buffer.from(text, "base64");

export class Bench {
  constructor(library) {
    this.library = library;
    this.flash = new Uint8Array(2 << 20).fill(0xff);
    this.onBoot = []; // each is called with every new chip
    this.changeFlash = () => 1; // the share of the next erase or write that is made
    this.complaints = new Set();
    this.held = { VSYS: 2068 }; // readings by pin: 5 V
    this.switches = {}; // levels by pin
    this.signal = null;
    this.bootNanos = this.awakeNanos = 0;
  }

  get nanos() {
    return this.bootNanos + (this.chip?.clock.nanos ?? 0);
  }

  load(rom, image) {
    this.rom = Uint32Array.from(rom);
    this.flash.set(bytesOf(image));
    this.powerCycle();
  }

  powerCycle() {
    this.boot();
    this.chip.sram.fill(0xa5);
  }

  boot() {
    const complain = (text) => this.complaints.add(text);
    this.bootNanos = this.nanos;
    this.restart = null;
    const chip = (this.chip = makeChip(this.library, this.rom, this.flash, complain));
    attachFlash(chip, () => this.changeFlash());
    attachMcp3208(chip, (input) => this.convert(`MCP${input}`), complain);
    const startConversion = chip.adc.onADCRead;
    chip.adc.onADCRead = (input) => {
      chip.adc.channelValues[input] = this.convert(ADC_PINS[input]);
      startConversion(input);
    };
    this.attachWatchdog(chip);
    this.attachSerialPort(chip);
    this.probes = chip.gpio.map((pin) => this.attachProbe(chip, pin));
    this.onBoot.forEach((attach) => attach(chip));
  }

  // It resets the peripherals only if it has been told to.
  attachWatchdog(chip) {
    const watchdog = chip.peripherals[0x40058];
    watchdog.onWatchdogTrigger = () => {
      watchdog.alarm.enable = false;
      if (chip.peripherals[0x40010].wdsel !== 0x1fffc) this.complaints.add("a partial reset");
      this.restart = () => {
        this.boot();
        this.chip.sram.set(chip.sram);
        const { scratchData, reason } = watchdog;
        Object.assign(this.chip.peripherals[0x40058], { scratchData, reason });
      };
    };
  }

  attachSerialPort(chip) {
    const [uart] = chip.uart;
    const wired = (pin) => uart.enabled && chip.gpio[pin].functionSelect === 2;
    [this.incoming, this.outgoing] = [[], this.outgoing ?? []];
    uart.onByte = (byte) => wired(0) && this.outgoing.push(byte);
    this.nextByte = chip.clock.createAlarm(() => {
      const byte = this.incoming.shift();
      if (wired(1)) uart.feedByte(byte);
      if (this.incoming.length) this.nextByte.schedule(10e9 / 921600);
    });
  }

  attachProbe({ clock }, pin) {
    Object.defineProperty(pin, "rawInputValue", {
      get: () => this.switches[`GP${pin.index}`] ?? pin.pullupEnabled,
      set() {},
    });
    const probe = { rose: -Infinity, fell: -Infinity, widthNanos: 0, periodNanos: Infinity };
    const { High } = this.library.GPIOPinState;
    pin.addListener((state, before) => {
      if (state === High) {
        [probe.periodNanos, probe.rose] = [clock.nanos - probe.rose, clock.nanos];
      } else if (before === High) {
        [probe.widthNanos, probe.fell] = [clock.nanos - probe.rose, clock.nanos];
      }
    });
    return probe;
  }

  /** By driven pin: its level, and if it is pulsing, the last pulse's width and period in us. */
  pins() {
    const found = {};
    this.chip.gpio.forEach((pin, index) => {
      const { rose, fell, widthNanos, periodNanos } = this.probes[index];
      const quietNanos = this.chip.clock.nanos - Math.max(rose, fell);
      const pulsing = periodNanos < LONGEST_PERIOD_NANOS && quietNanos < periodNanos;
      if (pin.outputEnable && index !== REGULATOR_MODE_PIN) {
        const pulse = pulsing ? [widthNanos / 1000, periodNanos / 1000] : [0, 0];
        found[`GP${index}`] = [pin.outputValue, ...pulse];
      }
    });
    return found;
  }

  /** Plays in a loop, from now. `readings` are frames of 16 bits a pin. */
  play(pins, readings, rateHz) {
    const values = new Uint16Array(Uint8Array.from(bytesOf(readings)).buffer);
    this.signal = { pins, values, frameNanos: 1e9 / rateHz, startNanos: this.nanos };
  }

  // Frames change in step with the scan, so that each is read whole and none is read twice.
  frameAt(nanos) {
    const { startNanos, stepNanos } = this.chip.dma.pace;
    const origin = this.bootNanos + startNanos + stepNanos / 2;
    const count = (time) => Math.floor((time - origin) / this.signal.frameNanos);
    return Math.max(0, count(nanos) - count(this.signal.startNanos));
  }

  convert(pin) {
    const column = this.signal?.pins.indexOf(pin) ?? -1;
    if (pin in this.held || column < 0) return this.held[pin] ?? 0;
    const { pins, values } = this.signal;
    return values[(this.frameAt(this.nanos) * pins.length + column) % values.length];
  }

  hold(pin, reading) {
    if (reading === null) delete this.held[pin];
    else this.held[pin] = reading;
  }

  setSwitch(pin, level) {
    this.switches[pin] = level;
  }

  /** The main loop goes on at an instruction of our choosing. Returns its address. */
  divert(instruction) {
    for (let us = 0; us < 3e6 && !this.chip.core.waiting; us += 10) this.advance(10);
    this.chip.writeUint16(SPARE_RAM, instruction);
    Object.assign(this.chip.core, { PC: SPARE_RAM, waiting: false });
    return SPARE_RAM;
  }

  /** The power fails halfway through the nth erase or write from now, and comes back. */
  cutPowerAt(nth) {
    let changes = 0;
    this.changeFlash = () => {
      if (changes++ !== nth) return 1;
      this.restart = () => this.powerCycle();
      return 0.5;
    };
  }

  /** Sends bytes to the UART and lets time pass. Returns the bytes that came back. */
  run(microseconds, bytes) {
    if (bytes && !this.incoming.length) this.nextByte.schedule(0);
    bytesOf(bytes).forEach((byte) => this.incoming.push(byte));
    this.advance(microseconds);
    return Buffer.from(this.outgoing.splice(0)).toString("base64");
  }

  advance(microseconds) {
    const endNanos = this.nanos + 1000 * microseconds;
    while (endNanos - this.nanos > 1) {
      this.execute(this.chip, endNanos - this.bootNanos);
      this.restart?.();
    }
  }

  execute(chip, endNanos) {
    const { core, clock } = chip;
    while (endNanos - clock.nanos > 0.5 && !this.restart) {
      if (core.waiting && core.interruptsUpdated && core.checkForInterrupts()) core.waiting = false;
      if (core.waiting) {
        const leftNanos = endNanos - clock.nanos;
        clock.tick(clock.nextAlarm ? Math.min(clock.nanosToNextAlarm, leftNanos) : leftNanos);
      } else {
        const nanos = (core.executeInstruction() * 1e9) / chip.clkSys + chip.stallNanos;
        chip.stallNanos = 0;
        this.awakeNanos += nanos;
        clock.tick(nanos);
      }
    }
  }

  /** Times in us since the bench was set up, and what a real chip would not have allowed. */
  report() {
    const { startNanos, stepNanos } = this.chip.dma.pace;
    const scanNanos = this.bootNanos + startNanos;
    return {
      now_us: this.nanos / 1000,
      awake_us: this.awakeNanos / 1000,
      scan_us: scanNanos / 1000,
      scan_lasts_us: (8 * stepNanos) / 1000,
      first_frame: this.signal ? this.frameAt(scanNanos + stepNanos) : 0,
      complaints: [...this.complaints],
    };
  }
}
