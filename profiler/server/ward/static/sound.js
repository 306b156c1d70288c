// The page's sounds. Each is a loop that the audio thread plays, so a hidden tab cannot slow it.

const BURST = [0, 0.2, 0.4, 0.85, 1.05];
const SOUNDS = {
  emergency: {
    everyS: 5,
    toneS: 0.15,
    volume: 0.9,
    tones: [0, 1.8].flatMap((from) => BURST.map((at) => [from + at, 880])),
  },
  "not-live": {
    everyS: 10,
    toneS: 0.45,
    volume: 0.6,
    tones: [
      [0, 440],
      [0.55, 330],
    ],
  },
  test: { everyS: 0.3, toneS: 0.15, volume: 0.9, tones: [[0, 880]] },
};
const HARMONICS = [0.5, 0.25, 0.15, 0.1]; // a pure tone is hard to place in a room
const RAMP_S = 0.015;

function synthesise(context, { everyS, toneS, volume, tones }) {
  const rate = context.sampleRate;
  const buffer = context.createBuffer(1, everyS * rate, rate);
  const samples = buffer.getChannelData(0);
  for (const [fromS, hz] of tones) {
    for (let i = 0; i < toneS * rate; i++) {
      const s = i / rate;
      const wave = HARMONICS.reduce(
        (total, share, n) => total + share * Math.sin(2 * Math.PI * hz * (n + 1) * s),
        0,
      );
      samples[Math.round(fromS * rate) + i] =
        volume * wave * Math.min(1, s / RAMP_S, (toneS - s) / RAMP_S);
    }
  }
  return buffer;
}

export class Speaker {
  #context = new AudioContext();
  #wanted = null;
  #playing = null;

  constructor(onChange) {
    this.#context.addEventListener("statechange", () => {
      this.play(this.#wanted);
      onChange();
    });
    // A browser allows sound only after a click or a key, and any will do.
    for (const type of ["click", "keyup"])
      addEventListener(type, () => this.muted && this.#context.resume(), { capture: true });
  }

  get muted() {
    return this.#context.state !== "running";
  }

  /** Loop the named sound from now on, or with null none. */
  play(name) {
    this.#wanted = name;
    const audible = this.muted ? null : name;
    if (audible === (this.#playing?.name ?? null)) return;
    this.#playing?.source.stop();
    this.#playing = audible && { name, source: this.#start(name, true) };
  }

  test() {
    this.#start("test", false);
  }

  #start(name, loop) {
    const buffer = synthesise(this.#context, SOUNDS[name]);
    const source = new AudioBufferSourceNode(this.#context, { buffer, loop });
    source.connect(this.#context.destination);
    source.start();
    return source;
  }
}
