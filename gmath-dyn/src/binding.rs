//! A formula specialised for the constants that it read, and the engines that run it.
//!
//! Code is made when a run first needs it, and is never changed afterwards. So any number of
//! threads can share a binding.

use std::sync::{Arc, OnceLock};

use gmath_compiler::{
    Checked, Defined, Obstacle, World,
    candidates::{Candidate, Strategy},
    ir::{Block, Names, Program, Stmt},
    lower::{self, Kernel, Results},
    stencil,
};
use gmath_core::{
    Precision, Span as TextSpan,
    builtins::Effect,
    narrow::NarrowType,
    plan::{Fact, Measure, Plan, Section},
    stencil::{RESULT_TYPES, Signature},
};
use gmath_runtime::engine::{
    Effects, Engine, Env, Frame, InstructionSet, Limits, Pool, Reservation, Run, Sources, Span,
    SpanKind, Stencil, Which, value_of_fact,
};

use crate::{
    Error, ErrorKind, Jit, Result, Tuning,
    lanes::{Arithmetic, LaneCode},
    stencil::StencilCode,
    tiers::Tiered,
};

/// Fills on lanes that cost fewer additions than this do not repay getting memory for code, or on
/// aarch64, running Cranelift.
const LEAST_NATIVE_WORK: usize = if cfg!(target_arch = "aarch64") { 1 << 23 } else { 1 << 18 };
/// A shorter vector is hardly why memory ran out.
const LEAST_BLAMED: usize = 1 << 16;

/// The world of a run's images.
pub struct Bound<'e, 'a> {
    env: &'e Env<'a>,
    /// What the checker asked, with the answers.
    pub asked: Vec<(Fact, f64)>,
    /// Statistics are too slow to work out twice.
    statistics: Vec<(Fact, f64)>,
    memory: Reservation<'a>,
    deferral: Deferral,
}

/// Whether statistics are left to the binding section, and whether any was.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Deferral {
    Off,
    Unused,
    Used,
}

impl<'e, 'a> Bound<'e, 'a> {
    pub fn new(env: &'e Env<'a>) -> Self {
        let memory = env.limits().reservation(Pool::Code);
        Self { env, asked: Vec::new(), statistics: Vec::new(), memory, deferral: Deferral::Off }
    }

    fn value(&mut self, fact: &Fact) -> Result<f64> {
        if let Some(&(_, value)) = self.statistics.iter().find(|(known, _)| known == fact) {
            return Ok(value);
        }
        let value = value_of_fact(self.env, fact)?;
        if matches!(fact, Fact::Statistic(..)) && self.statistics.len() < 64 {
            self.statistics.push((fact.clone(), value));
        }
        Ok(value)
    }

    pub fn agrees_with(&mut self, binding: &Binding) -> Result<bool> {
        for (fact, assumed) in &binding.facts {
            if self.value(fact)?.to_bits() != assumed.to_bits() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    pub fn check(&mut self, text: &str, options: &gmath_compiler::Options) -> Result<Checked> {
        gmath_compiler::check(text, options, self).map_err(|refusal| refusal.error)
    }

    /// As [`Bound::check`], for code that is kept. Statistics change with every frame, so the code
    /// works them out when it runs, unless a size or a constant needs their values now.
    pub fn check_for_reuse(
        &mut self,
        text: &str,
        options: &gmath_compiler::Options,
    ) -> Result<Checked> {
        self.deferral = if options.lists_definitions { Deferral::Off } else { Deferral::Unused };
        let checked = self.check(text, options);
        let is_open = |checked: &Checked| checked.program.names.has_bound_sizes();
        if std::mem::replace(&mut self.deferral, Deferral::Off) != Deferral::Used
            || checked.as_ref().is_ok_and(|checked| !is_open(checked))
        {
            return checked;
        }
        drop(checked);
        self.asked.clear();
        self.env.poll().and_then(|()| self.check(text, options))
    }
}

impl World for Bound<'_, '_> {
    fn fact(&mut self, fact: &Fact) -> Result<Option<f64>> {
        if matches!(fact, Fact::Statistic(..)) && self.deferral != Deferral::Off {
            self.deferral = Deferral::Used;
            return Ok(None);
        }
        let value = self.value(fact)?;
        self.asked.push((fact.clone(), value));
        Ok(Some(value))
    }

    fn reserve(&mut self, bytes: usize) -> Result<()> {
        self.memory.grow_to(bytes)
    }

    fn poll(&mut self) -> Result<()> {
        self.env.poll()
    }
}

/// Gives a place to a lack of memory for vectors, all of which are allocated before the run.
pub fn placed(error: Error, longest_vector: Option<(usize, TextSpan)>) -> Error {
    let help = "this is the longest vector; each copy of it takes 8 bytes a component";
    match (longest_vector, error.kind(), error.span()) {
        (Some((LEAST_BLAMED.., span)), ErrorKind::Memory, None) => error.at(span).with_help(help),
        _ => error,
    }
}

/// What `cell` holds, which `make` gives the first time. Threads do not wait for each other here, since
/// each has its own time limit, and what is stopped leaves the cell empty.
fn made<'c, T>(
    cell: &'c OnceLock<T>,
    limits: &Limits<'_>,
    make: impl FnOnce() -> Result<T>,
) -> Result<&'c T> {
    if let Some(value) = cell.get() {
        return Ok(value);
    }
    limits.poll()?;
    let value = make()?;
    let value = cell.get_or_init(|| value);
    limits.poll().map(|()| value)
}

pub struct Binding {
    pub facts: Vec<(Fact, f64)>,
    pub program: Arc<Program>,
    /// The most memory that its code takes, in bytes.
    pub footprint: usize,
    pub definitions: Vec<(String, Defined)>,
    tuning: Tuning,
    evaluation: OnceLock<Evaluation>,
    /// By the rank of their strategy. Many serve only as the base of another, and never become a fill.
    candidates: [OnceLock<Option<Box<Candidate>>>; Strategy::COUNT],
    /// The same, without and with storing.
    fills: [[OnceLock<Option<Box<Fill>>>; Strategy::COUNT]; 2],
}

impl Binding {
    pub fn new(
        Checked { program, footprint, definitions, .. }: Checked,
        facts: Vec<(Fact, f64)>,
        tuning: Tuning,
    ) -> Self {
        Self {
            facts,
            program: program.into(),
            footprint,
            definitions,
            tuning,
            evaluation: OnceLock::new(),
            candidates: Default::default(),
            fills: Default::default(),
        }
    }

    /// Where the formula first calls a built-in that works on a copy of a view.
    pub fn first_copying_call(&self) -> Option<TextSpan> {
        let mut found = None;
        for section in &self.program.sections {
            section.walk(&mut |stmt| match stmt {
                Stmt::Call(call) if call.copies_an_image() => _ = found.get_or_insert(call.span),
                _ => {}
            });
        }
        found
    }

    /// Whether any section changes an image, or looks at one after a fill has stored its results.
    pub fn touches_images(&self) -> bool {
        Section::ALL.into_iter().zip(&self.program.sections).any(|(section, code)| {
            let is_after = matches!(section, Section::EndThread | Section::End);
            code.contains(|stmt| {
                let may_look = stmt.image().is_some() || stmt.effect() >= Effect::ReadsImage;
                stmt.effect() >= Effect::WritesImage || (is_after && may_look)
            })
        })
    }

    pub fn longest_vector(&self) -> Option<(usize, TextSpan)> {
        self.program.longest_vector
    }

    #[inline]
    pub fn evaluation(&self, limits: &Limits<'_>) -> Result<&Evaluation> {
        made(&self.evaluation, limits, || {
            Evaluation::new(Program::clone(&self.program), self.tuning, limits)
        })
    }

    /// The candidates to try on the run's images, in order.
    pub fn fills<'b, 'a: 'b>(
        &'b self,
        run: &Run<'_, 'a>,
        stores: bool,
    ) -> impl Iterator<Item = Result<&'b Fill>> + use<'b, 'a> {
        let (limits, channels) =
            (run.env.limits(), run.env.measure(Which::Filled, Measure::Channels));
        Strategy::for_image(channels, run.is_narrow())
            .filter_map(move |strategy| self.fill(strategy, stores, limits).transpose())
    }

    /// The fill that is right on all images.
    pub fn general_fill(&self, stores: bool, limits: &Limits<'_>) -> Result<&Fill> {
        self.fill(Strategy::GENERAL, stores, limits)?
            .ok_or_else(|| Error::internal("there is no general fill"))
    }

    /// `None` if the strategy does not apply to this formula.
    fn candidate(&self, strategy: Strategy, limits: &Limits<'_>) -> Result<Option<&Candidate>> {
        let make = || {
            let candidate = match strategy.base() {
                None if self.tuning.optimises => {
                    Some(Candidate::general(Program::clone(&self.program), &|| limits.poll())?)
                }
                None => Some(Candidate::unoptimised(Program::clone(&self.program))),
                Some(base) => self
                    .candidate(base, limits)?
                    .and_then(|base| base.refined(strategy, &self.program)),
            };
            Ok(candidate.map(Box::new))
        };
        made(&self.candidates[strategy.rank()], limits, make).map(Option::as_deref)
    }

    fn fill(&self, strategy: Strategy, stores: bool, limits: &Limits<'_>) -> Result<Option<&Fill>> {
        let make = || {
            let fill =
                |candidate: &Candidate| Fill::new(candidate.clone(), stores, self.tuning).into();
            Ok(self.candidate(strategy, limits)?.map(fill))
        };
        made(&self.fills[usize::from(stores)][strategy.rank()], limits, make).map(Option::as_deref)
    }
}

fn section(code: Block, names: &Names, tuning: Tuning) -> Tiered {
    Tiered::new(
        if tuning.optimises { lower::hoisted(code, names) } else { code },
        names,
        tuning.jit,
    )
}

/// A program for evaluating once.
pub struct Evaluation {
    pub plan: Plan,
    /// Most are empty, and a formula that runs once would feel the cost of moving them.
    sections: [Option<Box<Tiered>>; 6],
}

impl Evaluation {
    pub fn new(mut program: Program, tuning: Tuning, limits: &Limits<'_>) -> Result<Self> {
        if tuning.optimises {
            lower::join_sections(&mut program);
            gmath_compiler::optimise_while(&mut program, &|| limits.poll())?;
            lower::evaluation(&mut program);
        } else {
            lower::single(&mut program);
        }
        limits.poll()?;
        let plan = gmath_compiler::unanalysed(&program);
        let runnable = |code: Block| {
            (!code.is_empty()).then(|| Tiered::new(code, &program.names, tuning.jit).into())
        };
        Ok(Self { plan, sections: program.sections.map(runnable) })
    }
}

impl Engine for Evaluation {
    fn plan(&self) -> &Plan {
        &self.plan
    }

    #[inline]
    fn run(&self, section: Section, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        self.sections[section as usize].as_ref().map_or(Ok(()), |code| code.run(frame, env))
    }

    fn has_lanes(&self) -> bool {
        false
    }

    fn run_lanes(
        &self,
        _: InstructionSet,
        _: &mut Frame,
        _: &mut Env<'_>,
        _: &Span<'_>,
    ) -> Result<()> {
        Err(Error::internal("one evaluation has no kernel"))
    }
}

/// The code of a stencil, which is made when a fill first asks for it.
type LazyStencil = OnceLock<Option<Box<StencilCode>>>;

/// A candidate for running at each pixel.
pub struct Fill {
    pub candidate: Candidate,
    plan: Plan,
    pub kernel: Result<Kernel, Obstacle>,
    /// For each [`Arithmetic`].
    lanes: [OnceLock<Box<LaneCode>>; Arithmetic::COUNT],
    /// For each of [`Sources`].
    stencils: [OnceLock<Option<Box<stencil::Stencil>>>; Sources::ALL.len()],
    /// Without and with AVX-512, for each of those and of [`RESULT_TYPES`].
    stencil_code: [[[LazyStencil; RESULT_TYPES.len()]; Sources::ALL.len()]; 2],
    head: OnceLock<Option<Box<(Fill, Effects)>>>,
    /// The body is made only if lanes cannot be used.
    sections: [OnceLock<Tiered>; 6],
    pair: OnceLock<Option<Box<Tiered>>>,
    results: Results,
    tuning: Tuning,
}

impl Fill {
    fn new(candidate: Candidate, stores: bool, tuning: Tuning) -> Self {
        let ((plan, kernel), program) = (candidate.lower(), &candidate.program);
        let sections = Section::ALL.map(|which| match which {
            Section::Body => OnceLock::new(),
            _ => section(program.sections[which as usize].clone(), &program.names, tuning).into(),
        });
        let results = if stores { Results::Stored } else { Results::Kept };
        let (lanes, stencils, stencil_code, head, pair) = Default::default();
        Self {
            candidate,
            plan,
            kernel,
            lanes,
            stencils,
            stencil_code,
            head,
            sections,
            pair,
            results,
            tuning,
        }
    }

    fn section(&self, section: Section) -> &Tiered {
        self.sections[section as usize].get_or_init(|| {
            let lower::Scalar { code, names } =
                lower::row_loop(&self.candidate.program, self.results, self.tuning.optimises);
            Tiered::new(code, &names, self.tuning.jit)
        })
    }

    fn pair(&self) -> Option<&Tiered> {
        let make = || {
            let skew = self.plan.wavefront.as_ref()?.skew?;
            let lower::Scalar { code, names } = lower::pair_loop(
                &self.candidate.program,
                self.results,
                skew,
                self.tuning.optimises,
            );
            Some(Tiered::new(code, &names, self.tuning.jit).into())
        };
        self.pair.get_or_init(make).as_deref()
    }

    fn lane_code(&self, kind: SpanKind, env: &Env<'_>) -> Option<&LaneCode> {
        let kernel = self.kernel.as_ref().ok()?;
        let is_native = match self.tuning.jit {
            Jit::Never => false,
            Jit::WhenHot => {
                let samples = env.target(Which::Filled).count();
                samples.saturating_mul(self.plan.cost) >= LEAST_NATIVE_WORK
            }
            Jit::Always | Jit::InLoops => true,
        };
        let has_code = cfg!(target_arch = "aarch64") || kind.set >= InstructionSet::Avx2;
        let arithmetic =
            if is_native && has_code { Arithmetic::Native(kind) } else { Arithmetic::Interpreted };
        Some(
            self.lanes[arithmetic.index()].get_or_init(|| LaneCode::new(kernel, arithmetic).into()),
        )
    }
}

impl Engine for Fill {
    fn plan(&self) -> &Plan {
        &self.plan
    }

    fn run(&self, section: Section, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        self.section(section).run(frame, env)
    }

    fn run_pair(&self, frame: &mut Frame, env: &mut Env<'_>) -> Result<()> {
        self.pair()
            .ok_or_else(|| Error::internal("the body has no code for two rows"))?
            .run(frame, env)
    }

    fn expect_pairs(&self, count: usize) {
        self.pair().into_iter().for_each(|pair| pair.expect(count));
    }

    fn expect_pixels(&self, count: usize) {
        self.section(Section::Body).expect(count);
    }

    fn expect_spans(&self, kind: SpanKind, env: &Env<'_>) {
        self.lane_code(kind, env);
    }

    fn head(&self, _: bool) -> Option<(&dyn Engine, &Effects)> {
        let make = || {
            let stores = self.results == Results::Stored;
            let (head, effects) = self.candidate.head(stores)?;
            Some(Box::new((Self::new(head, stores, self.tuning), effects)))
                .filter(|head| head.0.has_lanes())
        };
        let (head, effects) = self.head.get_or_init(make).as_deref()?;
        Some((head, effects))
    }

    fn has_scalar_body(&self) -> bool {
        self.candidate.has_scalar_body()
    }

    fn has_lanes(&self) -> bool {
        self.kernel.is_ok()
    }

    fn stencil(
        &self,
        sources: Sources,
        results: NarrowType,
        set: InstructionSet,
        is_wanted: &dyn Fn(&Signature) -> bool,
    ) -> Option<&dyn Stencil> {
        let program = &self.candidate.program;
        let derive = || stencil::stencil(program, &self.plan, sources).map(Box::new);
        let stencil = self.stencils[sources as usize].get_or_init(derive).as_deref();
        let stencil = stencil.filter(|stencil| is_wanted(&stencil.signature))?;
        let make = || {
            // These gain so little that the stencil's VM would lose to the kernel.
            let needs_code = !stencil.signature.beats_kernel
                || (sources == Sources::Floats && program.precision == Precision::F64);
            let code = StencilCode::new(stencil, results, self.tuning.jit, set)?;
            (!needs_code || !code.is_interpreted()).then(|| Box::new(code))
        };
        let of_set = &self.stencil_code[usize::from(set == InstructionSet::Avx512)];
        let at = RESULT_TYPES.iter().position(|&of| of == results)?;
        Some(of_set[sources as usize][at].get_or_init(make).as_deref()?)
    }

    fn run_lanes(
        &self,
        set: InstructionSet,
        frame: &mut Frame,
        env: &mut Env<'_>,
        span: &Span<'_>,
    ) -> Result<()> {
        let kind = SpanKind { set, sources: span.source_type, results: span.result_type() };
        let code =
            self.lane_code(kind, env).ok_or_else(|| Error::internal("the fill has no kernel"))?;
        if frame.scratch.is_empty() {
            env.limits().charge_to(Pool::Code, code.thread_bytes(frame))?;
        }
        code.run(set, frame, env, span)
    }
}
