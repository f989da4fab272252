//! A compiled formula, as the Python part uses it.

use std::{borrow::Cow, str::FromStr};

use gmath_dyn::{Compiled, Error, Options, Value};
use numpy::{PyArray1, PyUntypedArray};
use pyo3::{
    IntoPyObjectExt,
    exceptions::PyValueError,
    prelude::*,
    types::{PyDict, PyTuple},
};

use crate::{
    arrays::{Array, Target},
    errors::Failure,
    executor::{Executor, Length},
    fill::{self, Fill, views},
    settings::Settings,
};

type Ndarray<'py> = Bound<'py, PyUntypedArray>;

#[pyclass(frozen, module = "gmath._native")]
pub struct Program(Compiled);

fn parsed<T: FromStr<Err = Error>>(text: &str) -> PyResult<T> {
    text.parse().map_err(|error: Error| {
        let parts: Vec<_> = [error.message()].into_iter().chain(error.help()).collect();
        PyValueError::new_err(parts.join("; "))
    })
}

fn arrays<'a>(arrays: &'a [Ndarray<'_>]) -> PyResult<Vec<Array<'a>>> {
    arrays.iter().map(Array::of).collect()
}

fn borrowed<'a>(object: &'a Bound<'_, PyAny>) -> Option<Array<'a>> {
    Array::of(object.cast().ok()?).ok()
}

#[pymethods]
impl Program {
    /// Each input is a name, and a size unless it is a scalar.
    #[new]
    fn new(
        py: Python<'_>,
        text: &str,
        dialect: &str,
        precision: &str,
        inputs: Vec<(String, Option<usize>)>,
        settings: Settings,
    ) -> PyResult<Self> {
        let mut options = Options::new().dialect(parsed(dialect)?).precision(parsed(precision)?);
        for (name, size) in inputs {
            let zeros = size.map_or(Value::Scalar(0.0), |size| Value::Vector(vec![0.0; size]));
            options = options.input(name, zeros);
        }
        let compiled = settings.detached(py, |executor| {
            executor.run(Length::Unknown, |context| options.compile_in(text, context))
        });
        compiled.map(Self).map_err(|failure| failure.into_python(text))
    }

    /// Gives false, having done nothing, unless all are arrays that can be borrowed.
    fn fill(
        &self,
        target: &Bound<'_, PyAny>,
        sources: &Bound<'_, PyTuple>,
        is_blank: bool,
        inputs: &Bound<'_, PyDict>,
        settings: Settings,
    ) -> PyResult<bool> {
        let objects: Vec<_> = sources.iter().collect();
        let sources: Option<Vec<_>> = objects.iter().map(borrowed).collect();
        let (Some(_), Some(sources @ [_, ..])) = (borrowed(target), sources.as_deref()) else {
            return Ok(false);
        };
        let target = Target::of(target.cast()?)?;
        self.run(inputs, &settings, |formula, executor| {
            let shape = target.array().shape();
            let effects = executor.run(Length::Brief, |context| {
                formula.effects(context, &views(sources), shape[3])
            })?;
            let fill = Fill { formula, effects, target, sources, is_blank };
            executor
                .run(Length::of(effects, shape.iter().product()), |context| fill.run(context))?;
            Ok(true)
        })
    }

    fn explain(
        &self,
        target: Ndarray<'_>,
        sources: Vec<Ndarray<'_>>,
        inputs: &Bound<'_, PyDict>,
        settings: Settings,
    ) -> PyResult<String> {
        let (target, sources) = (Target::of(&target)?, &arrays(&sources)?);
        self.run(inputs, &settings, |formula, executor| {
            executor.run(Length::Unknown, |context| {
                let effects =
                    formula.effects(context, &views(sources), target.array().shape()[3])?;
                let fill = Fill { formula, effects, target, sources, is_blank: true };
                Ok(fill.explain(context)?.to_string())
            })
        })
    }

    fn eval(
        &self,
        images: Vec<Ndarray<'_>>,
        inputs: &Bound<'_, PyDict>,
        settings: Settings,
    ) -> PyResult<Py<PyAny>> {
        let images = &arrays(&images)?;
        let value = self.run(inputs, &settings, |formula, executor| {
            let effects = executor
                .run(Length::Brief, |context| formula.effects(context, &views(images), 1))?;
            executor.run(Length::of(effects, 1), |context| {
                fill::eval(context, formula, effects, images)
            })
        })?;
        match value {
            Value::Scalar(number) => number.into_py_any(inputs.py()),
            Value::Vector(numbers) => {
                PyArray1::from_vec(inputs.py(), numbers).into_py_any(inputs.py())
            }
        }
    }

    /// For x, y and z, how many pixels a tile needs on each side, and whether they wrap around.
    fn margins(
        &self,
        picture: Picture,
        inputs: &Bound<'_, PyDict>,
        settings: Settings,
    ) -> PyResult<[(i64, bool); 3]> {
        let corner = self.run(inputs, &settings, |formula, executor| {
            executor.run(Length::Unknown, |context| {
                let Picture(shape, sources, axes) = picture;
                Ok(formula.tiling(context, shape, &sources, axes)?.source_region([
                    0..1,
                    0..1,
                    0..1,
                ]))
            })
        })?;
        Ok(corner.map(|range| (range.end - 1, range.start < 0)))
    }

    /// The tile must be new.
    fn fill_tile(
        &self,
        picture: Picture,
        tile: Ndarray<'_>,
        origin: [usize; 3],
        sources: Vec<Ndarray<'_>>,
        inputs: &Bound<'_, PyDict>,
        settings: Settings,
    ) -> PyResult<()> {
        let (mut tile, sources) = (Target::of(&tile)?, &arrays(&sources)?);
        require_apart(&tile, sources)?;
        self.run(inputs, &settings, |formula, executor| {
            executor.run(Length::Unknown, |context| {
                let Picture(shape, shapes, axes) = picture;
                let tiling = formula.tiling(context, shape, &shapes, axes)?;
                tiling.fill(context, &mut tile.view_mut(), origin, &views(sources))
            })
        })
    }
}

/// The shapes of a whole target and of its sources, and whether they are cut along x, y and z.
#[derive(FromPyObject)]
pub struct Picture([usize; 4], Vec<[usize; 4]>, [bool; 3]);

impl Program {
    /// Hands `work` the formula with these inputs, which are floats or lists of them.
    fn run<T: Send>(
        &self,
        inputs: &Bound<'_, PyDict>,
        settings: &Settings,
        work: impl FnOnce(&Compiled, &mut Executor<'_>) -> Result<T, Failure> + Send,
    ) -> PyResult<T> {
        let attempt = || {
            let mut formula = Cow::Borrowed(&self.0);
            for (name, value) in inputs {
                let name = name.extract::<&str>()?;
                match value.extract::<f64>() {
                    Ok(number) => formula.to_mut().set(name, number)?,
                    Err(_) => formula.to_mut().set_vector(name, &value.extract::<Vec<f64>>()?)?,
                }
            }
            settings.detached(inputs.py(), |executor| work(&formula, executor))
        };
        attempt().map_err(|failure: Failure| failure.into_python(self.0.text()))
    }
}

fn require_apart(target: &Target<'_>, sources: &[Array<'_>]) -> PyResult<()> {
    match sources.iter().any(|source| target.array().may_overlap(source)) {
        true => Err(PyValueError::new_err("the target overlaps a source")),
        false => Ok(()),
    }
}

/// Copies values to a new array, rounding and clamping them as a fill does.
#[pyfunction]
pub fn copy(target: Ndarray<'_>, source: Ndarray<'_>) -> PyResult<()> {
    let py = target.py();
    let (mut target, source) = (Target::of(&target)?, Array::of(&source)?);
    require_apart(&target, &[source])?;
    let copied = Settings::default().detached(py, |executor| {
        executor.run(Length::Brief, |_| target.view_mut().copy_from(source.view()))
    });
    copied.map_err(|failure| failure.into_python(""))
}
