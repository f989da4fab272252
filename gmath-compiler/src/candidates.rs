//! The ways to run a fill, and the order in which they are tried.
//!
//! The *general* candidate is the formula as it was written, and is right on all images. Up to three
//! refinements of it are faster where they apply, and run only on lanes. The driver takes the first
//! candidate that suits the images, so all of them must give the same pixels.
//!
//! `gmath_dyn` builds a candidate when a fill first needs it. `gmath!` cannot wait for the images, and
//! builds those that [`ahead_of_time`] lists. Neither back end decides anything more.

use std::{fmt, ops::RangeInclusive, sync::Arc};

use gmath_core::{
    Precision, Result,
    lookahead::Effects,
    narrow::NarrowType,
    plan::{Plan, Sweep},
    stencil::Sources,
};

use crate::{
    ir::Program,
    lower::{self, Kernel},
    passes::{
        self,
        analysis::{Analysis, Obstacle, analyse, unanalysed},
        channels::join_channels,
        lookahead::{self, Split},
        tentative::tentative,
    },
    stencil::{Stencil, stencil},
};

/// The counts of channels that can be joined.
const JOINED: RangeInclusive<usize> = 2..=4;
/// Those that are joined ahead of time, unless the count is known.
const COLOURED: RangeInclusive<usize> = 3..=4;
/// The most statements of a kernel that is built again for narrow images ahead of time.
const LARGEST_NARROW: usize = 64;
/// And the most of a head.
const LARGEST_HEAD: usize = 256;
/// The most nodes of a stencil for shorts, or an exact one for floats, that is built ahead of time.
const LARGEST_RARE_STENCIL: usize = 160;

/// Which refinements a candidate has. They are applied in the order of the fields.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Strategy {
    /// It assumes that no variable is carried from pixel to pixel, and gives up if one is.
    pub is_tentative: bool,
    /// It computes so many channels of a pixel together, although the formula gives one value.
    pub joined: Option<usize>,
    /// Its lanes run on from row to row, since one row does not fill them.
    pub is_narrow: bool,
}

impl Strategy {
    /// No refinement.
    pub const GENERAL: Self = Self { is_tentative: false, joined: None, is_narrow: false };
    /// One for each count of [`JOINED`], and one for not joining.
    const JOININGS: usize = *JOINED.end() - *JOINED.start() + 2;
    /// How many strategies there are.
    pub const COUNT: usize = 2 * Self::JOININGS * 2;

    /// Its place in the order of trying, below [`Strategy::COUNT`]. Each refinement comes before its absence.
    pub fn rank(self) -> usize {
        let joining = self.joined.map_or(Self::JOININGS - 1, |count| count - JOINED.start());
        (usize::from(!self.is_tentative) * Self::JOININGS + joining) * 2
            + usize::from(!self.is_narrow)
    }

    fn of_rank(rank: usize) -> Self {
        let count = JOINED.start() + rank / 2 % Self::JOININGS;
        Self {
            is_tentative: rank < Self::COUNT / 2,
            joined: JOINED.contains(&count).then_some(count),
            is_narrow: rank.is_multiple_of(2),
        }
    }

    /// The strategies to try on an image, in order. The last is the general one.
    pub fn for_image(channels: usize, is_narrow: bool) -> impl Iterator<Item = Self> {
        (0..Self::COUNT).map(Self::of_rank).filter(move |strategy| {
            strategy.joined.is_none_or(|count| count == channels)
                && (is_narrow || !strategy.is_narrow)
        })
    }

    /// The strategy without its last refinement; `None` for the general one.
    pub fn base(self) -> Option<Self> {
        match self {
            Self { is_narrow: true, .. } => Some(Self { is_narrow: false, ..self }),
            Self { joined: Some(_), .. } => Some(Self { joined: None, ..self }),
            Self { is_tentative, .. } => is_tentative.then_some(Self::GENERAL),
        }
    }
}

/// One way to run a fill.
#[derive(Clone)]
pub struct Candidate {
    /// How it differs from the formula as written.
    pub strategy: Strategy,
    /// Its code, before lowering.
    pub program: Arc<Program>,
    analysis: Analysis,
    /// Whether its results are the terms of a head.
    is_head: bool,
}

impl Candidate {
    /// The general candidate for a checked program. It fails only if `poll` does.
    pub fn general(mut program: Program, poll: &dyn Fn() -> Result<()>) -> Result<Self> {
        passes::optimise_while(&mut program, poll)?;
        Ok(Self::of_optimised(program))
    }

    /// The general candidate for a program that is optimised already.
    pub fn of_optimised(program: Program) -> Self {
        Self {
            strategy: Strategy::GENERAL,
            analysis: analyse(&program),
            program: program.into(),
            is_head: false,
        }
    }

    /// The checked program as it is, one pixel at a time. Tests compare all else with it.
    pub fn unoptimised(program: Program) -> Self {
        let analysis = Analysis { plan: unanalysed(&program), obstacle: Some(Obstacle::TooLarge) };
        Self { strategy: Strategy::GENERAL, analysis, program: program.into(), is_head: false }
    }

    /// The candidate for a strategy whose [`Strategy::base`] is this one's, if the refinement applies.
    /// `checked` is the program before it was optimised.
    pub fn refined(&self, strategy: Strategy, checked: &Program) -> Option<Self> {
        debug_assert_eq!(strategy.base(), Some(self.strategy));
        let Analysis { plan, obstacle } = &self.analysis;
        let (program, plan) = match (strategy, obstacle) {
            (Strategy { is_narrow: true, .. }, None) if plan.sweep == Sweep::Rows => {
                (self.program.clone(), Plan { sweep: Sweep::Slices, ..plan.clone() })
            }
            (Strategy { is_narrow: false, joined: Some(count), .. }, None) => {
                let (program, plan) = join_channels(&self.program, plan, count)?;
                (program.into(), plan)
            }
            (Strategy { is_narrow: false, joined: None, .. }, Some(Obstacle::Carried(_))) => {
                let program = tentative(checked)?;
                let plan = analyse(&program).plan;
                (program.into(), plan)
            }
            _ => return None,
        };
        Some(Self {
            strategy,
            program,
            analysis: Analysis { plan, obstacle: None },
            is_head: false,
        })
    }

    /// The head that lanes can run ahead of its scalar body, as a candidate of its own, and the effects
    /// that follow. Without `has_results`, it serves only a run that stores none.
    pub fn head(&self, has_results: bool) -> Option<(Self, Effects)> {
        let Analysis { plan, obstacle } = &self.analysis;
        match obstacle {
            Some(Obstacle::Carried(_) | Obstacle::Writes(_) | Obstacle::Ordered(_)) => {}
            None if has_results && plan.is_recurrence(|_| true) => {}
            _ => return None,
        }
        let Split { head, plan, effects } = lookahead::split(&self.program, plan, has_results)?;
        let head = Self {
            strategy: Strategy::GENERAL,
            program: head.into(),
            analysis: Analysis { plan, obstacle: None },
            is_head: true,
        };
        Some((head, effects))
    }

    /// Whether it also has a body that takes one pixel at a time.
    pub fn has_scalar_body(&self) -> bool {
        self.strategy == Strategy::GENERAL
    }

    /// Its plan, and its kernel or what stands in the way of one.
    pub fn lower(&self) -> (Plan, Result<Kernel, Obstacle>) {
        let mut plan = self.analysis.plan.clone();
        let mut kernel =
            self.analysis.obstacle.map_or_else(|| lower::kernel(&self.program, plan.sweep), Err);
        if let Ok(kernel) = &mut kernel {
            if !self.is_head {
                kernel.leave_read_to_driver();
            }
            kernel.complete(&mut plan);
        }
        (plan, kernel)
    }

    /// The printed IR at each stage, from `checked` to the body that runs on lanes or else on scalars.
    pub fn listing(&self, checked: &Program, on_lanes: bool) -> String {
        let Strategy { is_tentative, joined, is_narrow } = self.strategy;
        let mut title = "optimised".to_owned();
        title.extend(is_tentative.then_some(", tentative"));
        title.extend(joined.map(|count| format!(", {count} channels joined")));
        let lowered = match on_lanes.then(|| self.lower().1) {
            Some(Ok(kernel)) if is_narrow => format!("kernel, for narrow images\n{kernel}"),
            Some(Ok(kernel)) => format!("kernel\n{kernel}"),
            _ => format!(
                "scalar body\n{}",
                lower::row_loop(&self.program, lower::Results::Stored, true)
            ),
        };
        format!("; checked\n{checked}\n; {title}\n{}\n; {lowered}", self.program)
    }
}

impl fmt::Debug for Candidate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Candidate").field("strategy", &self.strategy).finish_non_exhaustive()
    }
}

/// Where a program stands among those that `gmath!` makes of one formula.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// It is for one usual count of channels, and the fallback follows it.
    Usual,
    /// It takes what the usual ones leave, one pixel at a time.
    Fallback,
    /// It is alone.
    Only,
}

/// A candidate, with those of its bodies that are built ahead of time.
#[allow(missing_docs)]
pub struct Prebuilt {
    pub candidate: Candidate,
    pub plan: Plan,
    pub kernel: Option<Kernel>,
    pub has_scalar_body: bool,
}

impl Prebuilt {
    /// Its stencil for such images, if that repays its share of a user's build. A large one for shorts serves too
    /// few images. An exact one for floats gains enough only if it is small and has no `f64`, as a median is.
    pub fn stencil(&self, sources: Sources) -> Option<Stencil> {
        let program = &self.candidate.program;
        let repays = |stencil: &Stencil| {
            let is_small = stencil.nodes.len() <= LARGEST_RARE_STENCIL;
            let is_narrow = stencil.nodes.iter().all(|node| node.number_type <= NarrowType::F32);
            match sources {
                Sources::Bytes => true,
                Sources::Shorts => is_small,
                Sources::Floats => program.precision == Precision::F32 || (is_small && is_narrow),
            }
        };
        self.kernel.as_ref().and_then(|_| stencil(program, &self.plan, sources)).filter(repays)
    }

    /// Its [`Candidate::head`], if that repays its share of a user's build. Compiled Rust is fast enough
    /// on the pixels that do little, so that is only a head which never stops.
    pub fn head(&self) -> Option<(Self, Effects)> {
        let is_in_order = self.has_scalar_body && !self.plan.independent;
        [true, false].into_iter().filter(|_| is_in_order).find_map(|has_results| {
            let (candidate, effects) =
                self.candidate.head(has_results).filter(|(_, effects)| effects.stop.is_none())?;
            let (plan, kernel) = candidate.lower();
            let kernel = kernel.ok().filter(|kernel| kernel.pixels.size() <= LARGEST_HEAD)?;
            Some((Self { candidate, plan, kernel: Some(kernel), has_scalar_body: false }, effects))
        })
    }
}

/// The candidates that repay their share of a user's build, in the order of trying. `channels` is the
/// count that the associated image is known to have.
pub fn ahead_of_time(
    general: &Candidate,
    checked: &Program,
    channels: Option<usize>,
    role: Role,
) -> Vec<Prebuilt> {
    let sequential = || Prebuilt {
        candidate: general.clone(),
        plan: general.analysis.plan.clone(),
        kernel: None,
        has_scalar_body: true,
    };
    if role == Role::Fallback {
        return vec![sequential()];
    }
    let mut list = Prebuilding { checked, channels, built: Vec::new() };
    let tentative = Strategy { is_tentative: true, ..Strategy::GENERAL };
    if let Some(tentative) = general.refined(tentative, checked) {
        list.add_kernels(&tentative);
    }
    let is_joined = list.add_kernels(general);
    let mut built = list.built;
    let leaves_rest_to_fallback =
        is_joined && role == Role::Usual && !general.analysis.plan.may_refuse_lanes();
    match built.iter_mut().find(|built| built.candidate.strategy == Strategy::GENERAL) {
        Some(on_lanes) => on_lanes.has_scalar_body = on_lanes.plan.may_refuse_lanes(),
        None if leaves_rest_to_fallback => {}
        None => built.push(sequential()),
    }
    built.sort_by_key(|built| built.candidate.strategy.rank());
    built
}

struct Prebuilding<'p> {
    checked: &'p Program,
    channels: Option<usize>,
    built: Vec<Prebuilt>,
}

impl Prebuilding<'_> {
    /// Adds the kernels of `base` and of its refinements. Tells whether one that joins the known count
    /// of channels stands in for `base`'s own.
    fn add_kernels(&mut self, base: &Candidate) -> bool {
        let counts = self.channels.map_or(COLOURED, |known| known..=known);
        for count in counts.filter(|count| JOINED.contains(count)) {
            let strategy = Strategy { joined: Some(count), ..base.strategy };
            let Some(mut joined) = base.refined(strategy, self.checked) else { continue };
            if self.channels.is_some() {
                // No other kernel follows, so this one also serves a target of fewer channels.
                joined.analysis.plan.target_channels = [1, count];
            }
            if self.add_kernel(joined) && self.channels.is_some() {
                return true;
            }
        }
        if !base.analysis.plan.reads_own_results() {
            self.add_kernel(base.clone());
        }
        false
    }

    /// Adds a candidate's kernel, and that for narrow images if it is small. Tells whether it has one.
    fn add_kernel(&mut self, candidate: Candidate) -> bool {
        let (plan, Ok(kernel)) = candidate.lower() else { return false };
        if !candidate.strategy.is_narrow
            && kernel.pixels.size() <= LARGEST_NARROW
            && let Some(narrow) =
                candidate.refined(Strategy { is_narrow: true, ..candidate.strategy }, self.checked)
        {
            self.add_kernel(narrow);
        }
        self.built.push(Prebuilt { candidate, plan, kernel: Some(kernel), has_scalar_body: false });
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{checked, optimised};

    /// Each candidate as its refinements and its bodies, such as `joined 3 lanes`.
    fn prebuilt(formula: &str, channels: Option<usize>, role: Role) -> Vec<String> {
        let general = Candidate::of_optimised(optimised(formula));
        let describe = |Prebuilt { candidate, kernel, has_scalar_body, .. }: Prebuilt| {
            let Strategy { is_tentative, joined, is_narrow } = candidate.strategy;
            let words = [
                is_tentative.then(|| "tentative".to_owned()),
                joined.map(|count| format!("joined {count}")),
                is_narrow.then(|| "narrow".to_owned()),
                kernel.map(|_| "lanes".to_owned()),
                has_scalar_body.then(|| "scalar".to_owned()),
            ];
            words.into_iter().flatten().collect::<Vec<_>>().join(" ")
        };
        ahead_of_time(&general, &checked(formula), channels, role)
            .into_iter()
            .map(describe)
            .collect()
    }

    #[test]
    fn each_strategy_comes_before_its_base() {
        for rank in 0..Strategy::COUNT {
            let strategy = Strategy::of_rank(rank);
            assert_eq!(strategy.rank(), rank);
            assert!(strategy.base().is_none_or(|base| base.rank() > rank));
        }
        let for_grey: Vec<_> = Strategy::for_image(1, false).collect();
        assert_eq!(
            for_grey,
            [Strategy { is_tentative: true, ..Strategy::GENERAL }, Strategy::GENERAL]
        );
    }

    #[test]
    fn the_macro_builds_only_what_may_run() {
        assert_eq!(prebuilt("2*i", None, Role::Only), ["lanes"]);
        assert_eq!(prebuilt("2*i", None, Role::Fallback), ["scalar"]);
        assert_eq!(prebuilt(">j(-1) + i", None, Role::Only), ["scalar"]);
        assert_eq!(prebuilt("j(#0, 1)", None, Role::Only), ["narrow lanes", "lanes scalar"]);
        assert_eq!(
            prebuilt("i*sin(x)", Some(3), Role::Usual),
            ["joined 3 narrow lanes", "joined 3 lanes"]
        );
        assert_eq!(prebuilt("i > 0 ? (p = i); p", None, Role::Only), ["tentative lanes", "scalar"]);
    }
}
