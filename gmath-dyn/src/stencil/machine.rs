//! Runs a stencil node by node, each over a block of pixels that stays in the first-level cache.
//!
//! Each node has a register in the thread's storage, which it shares with no node that is still needed.
//! Taps are read where the driver has them, and results are stored only once a block is done.

use gmath_compiler::stencil::{Kind, Node, NodeId, Stencil};
use gmath_core::narrow::NarrowType;
use gmath_runtime::engine::{CHUNK, Streams};

use super::{
    Line,
    loops::{self, Loop, Stream, Task},
};

/// How many bytes the registers of a block may take, and the most chunks that it has.
const CACHE_BUDGET: usize = 20 << 10;
const LARGEST_BLOCK: usize = 32;

/// Where the values of a node are. Offsets count lines: for one chunk of a block if it is a register.
#[derive(Clone, Copy)]
enum Location {
    Tap(usize),
    Uniform { offset: usize },
    Register { offset: usize, size: usize },
    Result(usize),
}

struct Step {
    run: Loop,
    to: Location,
    from: [Location; 3],
}

pub struct Machine {
    steps: Vec<Step>,
    /// The type of the taps, and that of the results.
    stream_types: [NarrowType; 2],
    /// The line at which the registers start, and that after them.
    first_register: usize,
    pub lines: usize,
    /// How many chunks a block has.
    block: usize,
}

/// Hands out registers, and takes back those that are no longer needed.
#[derive(Default)]
struct Registers {
    free: Vec<Location>,
    lines: usize,
}

impl Registers {
    fn take(&mut self, wanted: usize) -> Location {
        let suits =
            |free: &Location| matches!(*free, Location::Register { size, .. } if size == wanted);
        self.free.iter().rposition(suits).map(|at| self.free.remove(at)).unwrap_or_else(|| {
            self.lines += wanted;
            Location::Register { offset: self.lines - wanted, size: wanted }
        })
    }
}

impl Machine {
    /// `offsets` says at which line each uniform node is. They take `lines` together.
    pub fn new(
        stencil: &Stencil,
        result_type: NarrowType,
        offsets: impl Fn(NodeId) -> usize,
        lines: usize,
    ) -> Option<Self> {
        let (mut nodes, mut results) = (stencil.nodes.clone(), stencil.results.clone());
        // Storing one result may overwrite the tap that is another.
        for result in results.iter_mut().skip(1) {
            if let Node { kind: Kind::Tap(_), number_type, .. } = nodes[result.0] {
                nodes.push(Node { number_type, kind: Kind::Convert, operands: vec![*result] });
                *result = NodeId(nodes.len() - 1);
            }
        }
        let mut last_use = vec![None; nodes.len()];
        for (at, node) in nodes.iter().enumerate() {
            node.operands.iter().for_each(|operand| last_use[operand.0] = Some(at));
        }
        results.iter().for_each(|result| last_use[result.0] = None);

        let (mut registers, mut locations, mut steps) =
            (Registers::default(), Vec::new(), Vec::new());
        for (at, Node { number_type, kind, operands }) in nodes.iter().enumerate() {
            locations.push(match *kind {
                Kind::Tap(tap) => Location::Tap(tap),
                Kind::Uniform(_) => Location::Uniform { offset: offsets(NodeId(at)) },
                _ => {
                    let to = registers.take(number_type.size());
                    let operand = |k: usize| operands.get(k).or(operands.first());
                    let from =
                        [0, 1, 2].map(|k| operand(k).map_or(to, |operand| locations[operand.0]));
                    let from_type =
                        operand(0).map_or(*number_type, |operand| nodes[operand.0].number_type);
                    steps.push(Step {
                        run: loops::of_node(*kind, from_type, *number_type)?,
                        to,
                        from,
                    });
                    for operand in operands {
                        if last_use[operand.0].take_if(|last| *last == at).is_some() {
                            registers.free.push(locations[operand.0]);
                        }
                    }
                    to
                }
            });
        }
        let stream_types = [stencil.signature.sources.tap_type(), result_type];
        steps.extend(results.iter().enumerate().map(|(channel, result)| Step {
            run: loops::store(nodes[result.0].number_type, stream_types[1]),
            to: Location::Result(channel),
            from: [locations[result.0]; 3],
        }));
        let block =
            (CACHE_BUDGET / (registers.lines.max(1) * size_of::<Line>())).clamp(1, LARGEST_BLOCK);
        Some(Self {
            steps,
            stream_types,
            first_register: lines,
            lines: lines + registers.lines * block,
            block,
        })
    }

    /// # Safety
    /// The addresses must be those of `streams`, which must be the stencil's. The storage must have
    /// [`Machine::lines`].
    pub unsafe fn run(
        &self,
        storage: *mut Line,
        taps: &[*mut u8],
        results: &[*mut u8],
        streams: &Streams<'_>,
    ) {
        let [tap_step, result_step] = self.stream_types.map(|of| CHUNK * of.size());
        for done in (0..streams.chunks).step_by(self.block) {
            let (chunks, first) =
                (self.block.min(streams.chunks - done), streams.first + done * CHUNK);
            let line = |at: usize| storage.wrapping_add(at).cast_const().cast::<u8>();
            let stream = |location| {
                let (start, step) = match location {
                    Location::Tap(tap) => {
                        (taps[tap].wrapping_add(done * tap_step).cast_const(), tap_step)
                    }
                    Location::Result(at) => {
                        (results[at].wrapping_add(done * result_step).cast_const(), result_step)
                    }
                    Location::Uniform { offset } => (line(offset), 0),
                    Location::Register { offset, size } => {
                        (line(self.first_register + offset * self.block), size * CHUNK)
                    }
                };
                Stream { start, step }
            };
            for &Step { run, to, from: [a, b, c] } in &self.steps {
                let (to, from) = (stream(to).start.cast_mut(), [stream(a), stream(b), stream(c)]);
                // SAFETY: each location has the block's chunks in the type of its node, for which the
                // loop was chosen. A register is handed out again only once no step reads it.
                unsafe {
                    run(&Task {
                        to,
                        from,
                        chunks,
                        first,
                        result_type: self.stream_types[1],
                        set: streams.set,
                    })
                };
            }
        }
    }
}
