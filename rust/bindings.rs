//! The Python module `kai._engine`. `kai/_engine.pyi` describes it.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use numpy::ndarray::Array2;
use numpy::{Element, IntoPyArray, PyArray2, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::exceptions::{PyMemoryError, PyValueError};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use statrs::distribution::{ContinuousCDF, StudentsT};

use crate::Refusal;
use crate::census::{CENSUS_NAMES, OF_MONOMERS, TALLY_NAMES, census};
use crate::model::reaction::Reaction;
use crate::model::start::Source;
use crate::model::state::{Hexamer, MOST_KINDS, Row};
use crate::observers::{BoundTimes, Flux, History, Labels, Observers};
use crate::sampler::tables::{MOST_MOLECULES, Tables};
use crate::tube::{MOST_HEXAMERS, Purpose, Tube, has_memory_for, stream};

/// The engine returns to Python this often, so that Ctrl-C and progress are seen.
const SLICE: Duration = Duration::from_millis(40);
/// Events between looks at the clock: a few milliseconds' worth.
const EFFORT: i64 = 1 << 16;
/// Hexamers added between looks for Ctrl-C.
const CHUNK: usize = 1 << 16;

type Table<'py, T> = Bound<'py, PyArray2<T>>;

pyo3::import_exception!(kai.errors, InputError);

impl From<Refusal> for PyErr {
    fn from(refusal: Refusal) -> PyErr {
        InputError::new_err(refusal.0)
    }
}

fn parsed<T: DeserializeOwned>(json: &str) -> Result<T, Refusal> {
    serde_json::from_str(json).map_err(|error| Refusal(error.to_string()))
}

fn table<T: Element, const N: usize>(py: Python<'_>, rows: Vec<[T; N]>) -> Table<'_, T> {
    let array = Array2::from_shape_vec((rows.len(), N), rows.into_flattened());
    array.expect("every row is as long as the next").into_pyarray(py)
}

fn hexamers_of(rows: &PyReadonlyArray2<'_, u8>) -> PyResult<Vec<Hexamer>> {
    let hexamer = |(index, row): (usize, &Row)| {
        let refusal = || Refusal(format!("Hexamer {index} has counts that no hexamer can have."));
        Hexamer::from_row(row).ok_or_else(refusal)
    };
    let rows = rows.as_slice()?.as_chunks().0;
    Ok(rows.iter().enumerate().map(hexamer).collect::<Result<_, _>>()?)
}

fn switched_on<T>(observer: &mut Option<T>) -> PyResult<&mut T> {
    observer.as_mut().ok_or_else(|| PyValueError::new_err("this observer is not switched on"))
}

#[pyclass(name = "Tube", module = "kai._engine")]
struct PyTube {
    tube: Tube,
    observers: Observers,
    /// Spent advancing, without any wait for the interpreter.
    #[pyo3(get)]
    seconds: f64,
}

impl PyTube {
    fn check_memory(&self, bytes_per_hexamer: usize) -> PyResult<()> {
        let enough = has_memory_for(bytes_per_hexamer * self.tube.hexamers().len());
        enough.then_some(()).ok_or_else(|| PyMemoryError::new_err(()))
    }
}

#[pymethods]
impl PyTube {
    #[new]
    fn new(py: Python<'_>, model: &str, hexamers: usize, key: [u8; 32]) -> PyResult<Self> {
        let mut tube = py.detach(|| Tube::new(parsed(model)?, hexamers, key))?;
        tube.portable = std::env::var_os("KAI_PORTABLE").is_some_and(|value| value == "1");
        Ok(PyTube { tube, observers: Observers::default(), seconds: 0.0 })
    }

    fn draw_hexamers(&mut self, py: Python<'_>, starts: &str, key: [u8; 32]) -> PyResult<()> {
        let mut generator = stream(key, Purpose::Start);
        for (kind, (count, start, mutants)) in
            parsed::<Vec<(usize, _, _)>>(starts)?.into_iter().enumerate()
        {
            let source = Source::new(self.tube.tables().model(), kind, start, mutants)?;
            for first in (0..count).step_by(CHUNK) {
                let add = |_| self.tube.add_hexamer(source.draw(&mut generator));
                py.detach(|| (first..count.min(first + CHUNK)).try_for_each(add))?;
                py.check_signals()?;
            }
        }
        Ok(())
    }

    fn add_hexamers(&mut self, rows: PyReadonlyArray2<'_, u8>) -> PyResult<()> {
        Ok(hexamers_of(&rows)?.into_iter().try_for_each(|each| self.tube.add_hexamer(each))?)
    }

    fn fill(&mut self, kaia: u64, kaib: Option<u64>) -> PyResult<()> {
        Ok(self.tube.fill(kaia, kaib)?)
    }

    fn set_model(&mut self, py: Python<'_>, model: &str) -> PyResult<()> {
        Ok(py.detach(|| self.tube.set_model(parsed(model)?))?)
    }

    fn set_past(&mut self, time: f64, fired: PyReadonlyArray2<'_, u64>) -> PyResult<()> {
        Ok(self.tube.set_past(time, fired.as_slice()?.as_chunks().0)?)
    }

    fn reseed(&mut self, key: [u8; 32]) {
        self.tube.reseed(key);
    }

    fn copy(&self) -> PyResult<Self> {
        self.check_memory(96)?;
        Ok(PyTube { tube: self.tube.clone(), observers: Observers::default(), seconds: 0.0 })
    }

    fn sample<'py>(
        &mut self,
        py: Python<'py>,
        times: PyReadonlyArray1<'py, f64>,
    ) -> PyResult<Table<'py, i64>> {
        let times = times.as_slice()?;
        let PyTube { tube, observers, seconds } = self;
        let kinds = &tube.tables().model().kinds;
        let mutants = usize::from(kinds.iter().any(|kind| kind.mutant.is_some()));
        let per_kind = TALLY_NAMES.len() + mutants * OF_MONOMERS;
        let width = 7 + kinds.len() * per_kind;
        let rows = py.detach(|| {
            let (began, mut effort, mut rows) = (Instant::now(), EFFORT, Vec::new());
            while let Some(&time) = times.get(rows.len() / width) {
                let reached = match observers.any() {
                    true => tube.advance(time, &mut effort, observers),
                    false => tube.advance(time, &mut effort, &mut ()),
                };
                if reached {
                    let labels = observers.labels.as_ref().map_or([0; 5], |labels| labels.pools);
                    rows.extend(tube.free().into_iter().chain(labels).map(|count| count as i64));
                    tube.tallies().for_each(|tally| rows.extend_from_slice(&tally[..per_kind]));
                    effort -= 64;
                }
                if effort <= 0 {
                    if began.elapsed() > SLICE {
                        break;
                    }
                    effort = EFFORT;
                }
            }
            *seconds += began.elapsed().as_secs_f64();
            rows
        });
        let array = Array2::from_shape_vec((rows.len() / width, width), rows);
        Ok(array.expect("every row is as long as the next").into_pyarray(py))
    }

    #[getter]
    fn time(&self) -> f64 {
        self.tube.time()
    }

    #[getter]
    fn events(&self) -> u64 {
        self.tube.events()
    }

    fn fired<'py>(&self, py: Python<'py>) -> Table<'py, u64> {
        table(py, self.tube.fired().collect())
    }

    fn hexamers<'py>(&self, py: Python<'py>) -> PyResult<Table<'py, u8>> {
        self.check_memory(size_of::<Row>())?;
        Ok(table(py, py.detach(|| self.tube.hexamers().map(Hexamer::row).collect())))
    }

    fn census<'py>(&self, py: Python<'py>) -> Table<'py, f64> {
        table(py, py.detach(|| census(self.tube.tables(), self.tube.hexamers())).into())
    }

    fn sampler_bytes(&self) -> PyResult<Vec<u8>> {
        self.check_memory(128)?;
        Ok(self.tube.sampler_bytes())
    }

    fn restore_sampler(&mut self, saved: &[u8]) -> PyResult<()> {
        self.check_memory(96)?;
        Ok(self.tube.restore_sampler(saved)?)
    }

    fn observe(
        &mut self,
        labels: bool,
        flux: bool,
        bound_times: bool,
        history: Vec<u32>,
    ) -> PyResult<()> {
        self.check_memory(8 * usize::from(labels) + 48 * usize::from(bound_times))?;
        let (tube, time) = (&self.tube, self.tube.time());
        self.observers = Observers {
            labels: labels.then(|| Labels::new(tube.tables().model(), tube.hexamers())),
            flux: flux.then(|| Flux::new(tube.hexamers(), time)),
            bound_times: bound_times.then(|| BoundTimes::new(tube.hexamers().len(), time)),
            history: (!history.is_empty()).then(|| History::new(history)),
        };
        Ok(())
    }

    fn take_flux<'py>(&mut self, py: Python<'py>) -> PyResult<Table<'py, f64>> {
        Ok(table(py, switched_on(&mut self.observers.flux)?.take(self.tube.time())))
    }

    fn take_bound_times<'py>(&mut self, py: Python<'py>) -> PyResult<Table<'py, f64>> {
        let observer = switched_on(&mut self.observers.bound_times)?;
        Ok(table(py, observer.take(self.tube.hexamers(), self.tube.time())))
    }

    /// How many events the history holds.
    #[getter]
    fn history_length(&self) -> usize {
        self.observers.history.as_ref().map_or(0, |history| history.events.len())
    }

    fn take_history<'py>(
        &mut self,
        py: Python<'py>,
    ) -> PyResult<(Table<'py, f64>, Table<'py, u8>)> {
        let events = std::mem::take(&mut switched_on(&mut self.observers.history)?.events);
        let what =
            events.iter().map(|one| [one.time, one.index.into(), one.outcome.reaction().0.into()]);
        let after = events.iter().map(|one| one.outcome.after().row());
        Ok((table(py, what.collect()), table(py, after.collect())))
    }
}

#[pyfunction]
fn reaction_rates<'py>(
    py: Python<'py>,
    model: &str,
    rows: PyReadonlyArray2<'_, u8>,
    free_kaia: u64,
    free_kaib: u64,
) -> PyResult<Table<'py, f64>> {
    let tables = Tables::new(parsed(model)?)?;
    let rates = |hexamer| tables.rates(hexamer, free_kaia, free_kaib);
    Ok(table(py, hexamers_of(&rows)?.into_iter().map(rates).collect()))
}

#[pyfunction]
fn check_model(py: Python<'_>, model: &str) -> PyResult<()> {
    Ok(py.detach(|| Tables::new(parsed(model)?).map(drop))?)
}

/// Here because importing scipy would take longer than a run, and every run's summary needs it.
#[pyfunction]
fn t_quantile(tail: f64, freedom: f64) -> f64 {
    // Beyond this t has its limit to four digits, and statrs may never converge.
    const MOST_FREEDOM: f64 = 5e4;
    match StudentsT::new(0.0, 1.0, freedom.clamp(0.0, MOST_FREEDOM)) {
        Ok(student) if 0.0 < tail && tail < 1.0 => -student.inverse_cdf(tail),
        _ => f64::NAN,
    }
}

#[pymodule]
fn _engine(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<PyTube>()?;
    module.add_function(wrap_pyfunction!(reaction_rates, module)?)?;
    module.add_function(wrap_pyfunction!(check_model, module)?)?;
    module.add_function(wrap_pyfunction!(t_quantile, module)?)?;
    let reactions: HashMap<_, _> = Reaction::all().map(|one| (one.number(), one.name())).collect();
    module.add("REACTIONS", reactions)?;
    let of_mutant = |one: &Reaction| one.in_monomer().is_some_and(|(class, _)| class.mutant);
    let of_mutants: Vec<_> = Reaction::all().filter(of_mutant).map(Reaction::number).collect();
    module.add("MUTANT_REACTIONS", of_mutants)?;
    module.add("REACTION_NUMBERS", Reaction::NUMBERS)?;
    module.add("TALLY", TALLY_NAMES)?;
    module.add("MUTANT_TALLY", &TALLY_NAMES[..OF_MONOMERS])?;
    module.add("CENSUS", CENSUS_NAMES)?;
    module.add("MOST_HEXAMERS", MOST_HEXAMERS)?;
    module.add("MOST_KINDS", MOST_KINDS)?;
    module.add("MOST_MOLECULES", MOST_MOLECULES)?;
    module.add("VERSION", env!("CARGO_PKG_VERSION"))
}
