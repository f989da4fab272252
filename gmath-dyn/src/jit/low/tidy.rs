//! Removes the copies, conversions and tests that translating leaves and nothing needs.

use super::{Function, Input, Instruction, Label, Local, Operation, Relation, Test};

impl Function {
    pub fn tidy(&mut self) {
        self.read_originals();
        self.drop_repeated_tests();
        let reads = self.prune();
        self.assign_directly(&reads);
    }

    /// Reads a local in place of its copy, as long as neither has changed and no loop has begun.
    fn read_originals(&mut self) {
        let (ends, mut loop_head) = (self.loop_ends(), None);
        // The position of each local's last write, and what it copied there if that was its first.
        let mut written: Vec<Option<usize>> = vec![None; self.classes.len()];
        let mut originals: Vec<Option<Local>> = vec![None; self.classes.len()];
        for (position, (instruction, _)) in self.instructions.iter_mut().enumerate() {
            instruction.inputs_mut(|input| {
                if let Input::Local(Local(copy)) = *input
                    && let Some(original) = originals[copy]
                    && written[original.0].max(loop_head) < written[copy]
                {
                    *input = original.into();
                }
            });
            match *instruction {
                Instruction::Assign(Local(local), operation) => {
                    originals[local] = match (written[local].replace(position), operation) {
                        (None, Operation::Copy(Input::Local(original))) => Some(original),
                        _ => None,
                    }
                }
                Instruction::Label(Label(label)) if ends[label].is_some() => {
                    loop_head = Some(position)
                }
                _ => {}
            }
        }
    }

    /// Removes the test of an index that the branch before it has made, as that of a loop often has.
    fn drop_repeated_tests(&mut self) {
        let mut known_below = None;
        self.instructions.retain(|(instruction, _)| {
            match *instruction {
                Instruction::Branch(
                    Test {
                        relation: Relation::Below,
                        inputs: [Input::Local(index), Input::Integer(limit)],
                        wanted: false,
                    },
                    _,
                ) => return known_below.replace((index, limit)) != Some((index, limit)),
                Instruction::Assign(local, _) => _ = known_below.take_if(|known| known.0 == local),
                Instruction::Label(_) | Instruction::Jump(_) => known_below = None,
                _ => {}
            }
            true
        });
    }

    /// Removes the assignments that nothing reads. Gives how often each local is read, at most.
    fn prune(&mut self) -> Vec<usize> {
        let mut reads = vec![0_usize; self.classes.len()];
        for (instruction, _) in &self.instructions {
            instruction.reads(|Local(local)| reads[local] += 1);
        }
        let is_dead = |instruction: &Instruction, reads: &[usize]| match *instruction {
            Instruction::Assign(Local(local), _) => reads[local] == 0,
            _ => false,
        };
        for (instruction, _) in self.instructions.iter().rev() {
            if is_dead(instruction, &reads) {
                instruction.reads(|Local(local)| reads[local] -= 1);
            }
        }
        self.instructions.retain(|(instruction, _)| !is_dead(instruction, &reads));
        reads
    }

    /// Where a result is only copied, by the next instruction, computes it into the copy.
    fn assign_directly(&mut self, reads: &[usize]) {
        self.instructions.dedup_by(|(next, _), (first, _)| match (first, *next) {
            (
                Instruction::Assign(result, _),
                Instruction::Assign(copy, Operation::Copy(Input::Local(original))),
            ) if original == *result && reads[original.0] == 1 => {
                *result = copy;
                true
            }
            _ => false,
        });
    }
}
