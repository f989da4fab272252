//! The module of a formula for images.

use gmath_compiler::{
    Options,
    candidates::{self, Prebuilt, Role},
    ir::{Array, Block, Names, Program},
    lower::{self, Integers, Kernel, Results},
    stencil::Stencil,
};
use gmath_core::{
    lookahead::Effects,
    plan::{ArraySize, Measure, Plan, Reach, Section, Warp, Wavefront},
    stencil::Sources,
};
use proc_macro2::{Ident, TokenStream};
use quote::{ToTokens, quote};

use crate::{
    body::{self, Body, Touched},
    integers,
    tokens::{self, numbered},
    variants::{self, Variant},
};

/// The items that define `Code`.
pub fn module(text: &str, options: &Options, channels: &[usize], program: &Program) -> TokenStream {
    let is_open = program.names.has_bound_sizes();
    let general = Variant::new(Vec::new(), program.clone());
    let usual = if is_open { variants::usual(text, options, channels) } else { Vec::new() };
    let without_images =
        (is_open && channels.is_empty()).then(|| variants::without_images(text, options)).flatten();

    let mut module = Module::default();
    let looping = usual
        .iter()
        .filter(|variant| variant.general.program.sections.iter().any(Block::has_loops));
    let once: TokenStream = without_images
        .iter()
        .chain(looping)
        .chain([&general])
        .map(|variant| module.once(variant))
        .collect();
    let mut pixels = TokenStream::new();
    let has_usual = !usual.is_empty();
    for variant in &usual {
        pixels.extend(module.pixels(variant, channels, Role::Usual));
    }
    let role = if has_usual { Role::Fallback } else { Role::Only };
    pixels.extend(module.pixels(&general, channels, role));
    let items = module.items;
    quote! {
        #[derive(Clone, Copy)]
        pub struct Code;

        impl Variants for Code {
            const TEXT: &'static str = #text;
            const CHANNELS: &'static [usize] = &[#(#channels),*];
            const ONCE: &'static [Variant] = &[#once];
            const PIXELS: &'static [Variant] = &[#pixels];
        }

        #items
    }
}

/// What a variant may have beside its scalar code.
#[derive(Default)]
struct Extras {
    pair: Option<TokenStream>,
    lanes: Option<TokenStream>,
    stencils: Vec<Stencil>,
    head: Option<TokenStream>,
}

#[derive(Default)]
struct Module {
    items: TokenStream,
    /// The body of each function so far, so that variants share equal ones.
    functions: Vec<String>,
    /// The same for kernels.
    kernels: Vec<String>,
    count: usize,
}

impl Module {
    fn name(&mut self, stem: &str) -> Ident {
        self.count += 1;
        numbered(stem, self.count)
    }

    fn once(&mut self, variant: &Variant) -> TokenStream {
        let mut program = Program::clone(&variant.general.program);
        lower::evaluation(&mut program);
        let plan = gmath_compiler::unanalysed(&program);
        let sections = Section::ALL.map(|section| match &program.sections[section as usize] {
            code if !code.is_empty() => Some(self.function(code, &program.names)),
            _ => (section == Section::Body).then(|| quote!(|_, _| Ok(()))),
        });
        self.variant(&variant.assumptions, &plan, sections, Extras::default())
    }

    /// The candidates of a variant. `declared` is what `#[channels]` says.
    fn pixels(&mut self, variant: &Variant, declared: &[usize], role: Role) -> TokenStream {
        let channels = declared.last().copied().or(variant.channels());
        let built = candidates::ahead_of_time(&variant.general, &variant.checked, channels, role);
        built.iter().map(|built| self.candidate(&variant.assumptions, built)).collect()
    }

    fn candidate(&mut self, assumptions: &[variants::Assumption], built: &Prebuilt) -> TokenStream {
        let program = &built.candidate.program;
        let sections = Section::ALL.map(|section| match section {
            Section::Body if built.has_scalar_body => {
                let lower::Scalar { code, names } =
                    lower::row_loop(program, Results::ByRegister, true);
                Some(self.function(&code, &names))
            }
            Section::Body => None,
            _ => self.section(program, section),
        });
        let skew = built.plan.wavefront.as_ref().and_then(|wavefront| wavefront.skew);
        let pair = skew.filter(|_| built.has_scalar_body).map(|skew| {
            let lower::Scalar { code, names } =
                lower::pair_loop(program, Results::ByRegister, skew, true);
            self.function(&code, &names)
        });
        let lanes = built.kernel.as_ref().map(|kernel| self.kernel(kernel));
        // Few images have two channels, so a mere guess at that adds no stencils to the build.
        let is_rare = assumptions.contains(&(-1, Measure::Channels, 2));
        let stencil = |sources| if is_rare { None } else { built.stencil(sources) };
        let stencils: Vec<_> = Sources::ALL.into_iter().filter_map(stencil).collect();
        let head = built.head().map(|(head, effects)| self.head(&head, &effects));
        self.variant(assumptions, &built.plan, sections, Extras { pair, lanes, stencils, head })
    }

    /// An expression for a head and its effects.
    fn head(&mut self, head: &Prebuilt, effects: &Effects) -> TokenStream {
        let lanes = head.kernel.as_ref().map(|kernel| self.kernel(kernel));
        let variant = self.variant(
            &[],
            &head.plan,
            Default::default(),
            Extras { lanes, ..Extras::default() },
        );
        let (name, effects) = (self.name("EFFECTS"), crate::lookahead::effects(effects));
        self.items.extend(quote!(static #name: Effects = #effects;));
        quote!((&#variant &#name))
    }

    fn variant(
        &mut self,
        assumptions: &[variants::Assumption],
        plan: &Plan,
        sections: [Option<TokenStream>; 6],
        Extras { pair, lanes, stencils, head }: Extras,
    ) -> TokenStream {
        let assumptions = assumptions.iter().map(|&(image, measure, size)| {
            let measure = tokens::variant(measure);
            quote!((#image, Measure::#measure, #size))
        });
        let (name, plan) = (self.name("PLAN"), plan_of(plan));
        self.items.extend(quote!(static #name: Plan = #plan;));
        let (stencils, head) = (self.stencils(&stencils), tokens::option(head));
        let (sections, [pair, lanes]) =
            (sections.map(tokens::option), [pair, lanes].map(tokens::option));
        quote! {
            Variant {
                assumptions: &[#(#assumptions),*],
                plan: &#name,
                sections: [#(#sections),*],
                pair: #pair,
                lanes: #lanes,
                stencils: #stencils,
                head: #head,
            },
        }
    }

    /// The name of the code of some stencils. It is a constant, so that a program which never fills with
    /// the formula does not compile them.
    fn stencils(&mut self, stencils: &[Stencil]) -> Ident {
        let (name, codes) = (self.name("STENCILS"), stencils.iter().map(crate::stencil::code));
        self.items.extend(quote!(const #name: &[StencilCode] = &[#(#codes),*];));
        name
    }

    fn section(&mut self, program: &Program, section: Section) -> Option<TokenStream> {
        let code = lower::hoisted(program.sections[section as usize].clone(), &program.names);
        (!code.is_empty()).then(|| self.function(&code, &program.names))
    }

    fn function(&mut self, code: &Block, names: &Names) -> TokenStream {
        let (touched, integers) = (Touched::by(&[code]), integers::in_loops(code, names));
        let arrays = body::shared_arrays(&touched, &names.arrays, |_| true);
        let loads = touched.vars.iter().map(|&var| {
            let (name, at) = (tokens::var(var), var.index());
            let start = integers::entering(&integers, names, var, quote!(frame.vars[#at]));
            quote!(let mut #name = #start;)
        });
        let stores = touched.assigned.iter().map(|&var| {
            let (name, at) = (tokens::var(var), var.index());
            match integers.has_var(var) {
                true => quote!(if #name != UNASSIGNED { frame.vars[#at] = #name as f64; }),
                false => quote!(frame.vars[#at] = #name;),
            }
        });
        let statements = Body::new(&touched, None, &integers, true).source(code);
        let mut body = quote!(#arrays #(#loads)* #statements #(#stores)* Ok(()));
        if code.has_loops() {
            body = quote!(<f64 as Lanes>::outlined(#[cfg_attr(not(debug_assertions), inline(always))] move || { #body }));
        }
        let (name, is_new) = shared_name("section", &body, &mut self.functions);
        self.items.extend(is_new.then(|| {
            quote! {
                #[inline]
                fn #name(frame: &mut Frame, env: &mut Env<'_>) -> Result<()> { #body }
            }
        }));
        name.into_token_stream()
    }

    fn kernel(&mut self, kernel: &Kernel) -> TokenStream {
        let (touched, own) = (Touched::by(&[&kernel.row, &kernel.pixels]), kernel.lane_arrays());
        let take_own = (!own.is_empty()).then(|| {
            let (at, names) = (
                own.iter().map(|&array| array as usize),
                own.iter().map(|&array| tokens::array(Array(array))),
            );
            quote! {
                let mut own = frame.scratch.take::<Vec<Vec<L>>>();
                lane_arrays(&mut own, &[#(frame.arrays[#at].len()),*]);
                let [#(#names),*] = split(&mut own);
            }
        });
        let keep_own = take_own.is_some().then(|| quote!(frame.scratch.keep(own);));
        let shared =
            body::shared_arrays(&touched, &kernel.names.arrays, |array| !own.contains(&array.0));
        let no_integers = Integers::default();
        let body = Body::new(&touched, Some(kernel), &no_integers, true);
        let vars = touched.vars.iter().map(|&var| {
            let (name, at) = (tokens::var(var), var.index());
            let start = if touched.assigned.contains(&var) {
                body.blank(var)
            } else {
                quote!(frame.vars[#at])
            };
            quote!(let mut #name = #start;)
        });
        let sinks = touched.channels.iter().map(|&channel| {
            let (name, channel) = (numbered("out", channel), channel as f64);
            quote!(let #name = span.sink(#channel);)
        });
        let (row, windows, pixels) =
            (body.source(&kernel.row), body.windows(), body.block(&kernel.pixels));
        let body = quote! {
            #take_own #shared #(#vars)* #row #(#sinks)*
            let (mut x, end) = (span.start, span.end);
            #windows
            while x < end {
                #pixels
                x += L::COUNT;
            }
            #keep_own
            Ok(())
        };
        let (name, is_new) = shared_name("Kernel", &body, &mut self.kernels);
        self.items.extend(is_new.then(|| quote! {
            struct #name;

            impl LaneBody for #name {
                #[inline(always)]
                fn run<L: PixelLanes>(frame: &mut Frame, env: &mut Env<'_>, span: &Span<'_>) -> Result<()> { #body }
            }
        }));
        quote!(dispatch::<#name>)
    }
}

/// The name of the item with this body, and whether that is new among the `known` ones.
fn shared_name(stem: &str, body: &TokenStream, known: &mut Vec<String>) -> (Ident, bool) {
    let text = body.to_string();
    let at = known.iter().position(|known| *known == text).unwrap_or(known.len());
    let is_new = at == known.len();
    known.extend(is_new.then_some(text));
    (numbered(stem, at), is_new)
}

fn warp_of(Warp { image, slice, channel, channels, interpolation, boundary }: Warp) -> TokenStream {
    let (image, [slice, channel]) =
        (tokens::option(image), [slice, channel].map(crate::stencil::affine));
    let (interpolation, boundary) = (tokens::variant(interpolation), tokens::variant(boundary));
    quote! {
        Warp {
            image: #image,
            slice: #slice,
            channel: #channel,
            channels: #channels,
            interpolation: Interpolation::#interpolation,
            boundary: Boundary::#boundary,
        }
    }
}

/// A constant expression for a plan. The pattern names every field, so that a new one is not forgotten.
fn plan_of(plan: &Plan) -> TokenStream {
    let Plan {
        prefix,
        vars,
        arrays,
        lane_arrays,
        gives_vector,
        list_length,
        may_skip,
        is_tentative,
        independent,
        written_images,
        assigns_pixels,
        target_channels: [least, most],
        reallocates,
        point_key,
        scatters_reads,
        warp,
        sweep,
        source_reach,
        listed_reach,
        wavefront,
        cost,
    } = plan;
    let reach = |reach: Reach| match reach {
        Reach::OtherRows(rows) => quote!(Reach::OtherRows(#rows)),
        Reach::Rows(rows) => quote!(Reach::Rows(#rows)),
        _ => {
            let reach = tokens::variant(reach);
            quote!(Reach::#reach)
        }
    };
    let arrays = arrays.iter().map(|size| match size {
        ArraySize::Known(size) => quote!(ArraySize::Known(#size)),
        ArraySize::Bound(var) => quote!(ArraySize::Bound(#var)),
    });
    let listed = listed_reach.iter().map(|&(index, of_image)| {
        let (index, reach) = (tokens::option(index), reach(of_image));
        quote!((#index, #reach))
    });
    let (prefix, sweep, source_reach) =
        (tokens::variant(prefix), tokens::variant(sweep), reach(*source_reach));
    let wavefront = tokens::option(wavefront.as_ref().map(|Wavefront { distance, far_reads, skew }| {
        let far_reads = far_reads.iter().copied().map(tokens::option);
        let skew = tokens::option(*skew);
        quote!(Wavefront { distance: #distance, far_reads: Cow::Borrowed(&[#(#far_reads),*]), skew: #skew })
    }));
    let (list_length, warp) = (tokens::option(*list_length), tokens::option(warp.map(warp_of)));
    let point_key =
        tokens::option(point_key.map(tokens::variant).map(|key| quote!(PointKey::#key)));
    // The target's `usize` may be narrower than ours.
    let most = if *most == usize::MAX { quote!(usize::MAX) } else { quote!(#most) };
    let (lane_arrays, written_images) =
        (lane_arrays.iter(), written_images.iter().copied().map(tokens::option));
    quote! {
        Plan {
            prefix: Prefix::#prefix,
            vars: #vars,
            arrays: Cow::Borrowed(&[#(#arrays),*]),
            lane_arrays: Cow::Borrowed(&[#(#lane_arrays),*]),
            gives_vector: #gives_vector,
            list_length: #list_length,
            may_skip: #may_skip,
            is_tentative: #is_tentative,
            independent: #independent,
            written_images: Cow::Borrowed(&[#(#written_images),*]),
            assigns_pixels: #assigns_pixels,
            target_channels: [#least, #most],
            reallocates: #reallocates,
            point_key: #point_key,
            scatters_reads: #scatters_reads,
            warp: #warp,
            sweep: Sweep::#sweep,
            source_reach: #source_reach,
            listed_reach: Cow::Borrowed(&[#(#listed),*]),
            wavefront: #wavefront,
            cost: #cost,
        }
    }
}
