// Keeps a worker busy with the newest request, and ends a worker that is stuck on an older one.

import { failure, type Job, type Outcome, type Pixels, type Request } from "./protocol.ts";

/** How long a newer request waits for the worker, in milliseconds. */
const PATIENCE = 400;
/** When to end a run that the sandbox's own limit of 10 seconds has not. */
const LONGEST_RUN = 15_000;

interface Task {
  request: Request;
  source: Pixels;
}

export class Runner {
  private worker?: Worker;
  private workersSource?: Pixels;
  private running?: Task;
  private waiting?: Task;
  private impatience?: number;
  private watchdog?: number;

  constructor(
    private readonly module: WebAssembly.Module,
    private readonly finished: (outcome: Outcome, request: Request) => void,
  ) {}

  get isBusy(): boolean {
    return this.running !== undefined;
  }

  run(request: Request, source: Pixels): void {
    this.waiting = { request, source };
    if (!this.running) this.next();
    else
      this.impatience ??= window.setTimeout(() => {
        this.discardWorker();
        this.next();
      }, PATIENCE);
  }

  private next(): void {
    clearTimeout(this.impatience);
    clearTimeout(this.watchdog);
    [this.running, this.waiting, this.impatience] = [this.waiting, undefined, undefined];
    if (!this.running) return;

    const { request, source } = this.running;
    const job: Job = { request };
    if (!this.worker) job.module = this.module;
    if (source !== this.workersSource) job.source = this.workersSource = source;
    (this.worker ??= this.startWorker()).postMessage(job);
    this.watchdog = window.setTimeout(() => this.fail("the formula took too long"), LONGEST_RUN);
  }

  private startWorker(): Worker {
    const worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
    worker.onmessage = ({ data }: MessageEvent<Outcome>) => this.finish(data);
    worker.onerror = (event) => {
      event.preventDefault();
      this.fail(`the run broke off: ${event.message || "its worker did not start"}`);
    };
    return worker;
  }

  private discardWorker(): void {
    if (this.worker) this.worker.onmessage = this.worker.onerror = null;
    this.worker?.terminate();
    this.worker = this.workersSource = undefined;
  }

  private fail(message: string): void {
    this.discardWorker();
    this.finish(failure(message));
  }

  private finish(outcome: Outcome): void {
    const task = this.running;
    this.next();
    if (task) this.finished(outcome, task.request);
  }
}
