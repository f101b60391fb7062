// What the topics of lstkern._core share. The Python layer checks users' input; the checks here
// only keep a mistake in that layer from touching memory.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/numpy.h>
#include <pybind11/stl.h>

#include "choice/default_fit.hpp"

namespace lstkern {

namespace py = pybind11;

template <class Value>
using Array = py::array_t<Value, py::array::c_style | py::array::forcecast>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

// The values of an array that must have so many, or null if there is none.
template <class Value>
const Value* values_of(const Array<Value>& array, Index size) {
  require(array.size() == size, "an array has the wrong size");
  return array.data();
}

template <class Value>
const Value* values_of(const std::optional<Array<Value>>& array, Index size) {
  return array ? values_of(*array, size) : nullptr;
}

// An exiting interpreter ends a daemon thread that asks for the GIL, by unwinding it with no C++
// exception. That would abort the process at the first destructor or handler, so the thread waits
// for the end instead, as it does from Python 3.14.
template <class Work>
void park_at_exit(Work work) {
  try {
    work();
  } catch (const std::exception&) {
    throw;
  } catch (...) {
    for (;;) std::this_thread::sleep_for(std::chrono::hours(1));
  }
}

// Releases the GIL for a scope.
class WithoutGil {
 public:
  WithoutGil() : state_(PyEval_SaveThread()) {}
  ~WithoutGil() {
    park_at_exit([this] { PyEval_RestoreThread(state_); });
  }
  WithoutGil(const WithoutGil&) = delete;

 private:
  PyThreadState* state_;
};

template <class Work>
void with_gil(Work work) {
  std::optional<py::gil_scoped_acquire> gil;
  park_at_exit([&] {
    gil.emplace();
    work();
  });
}

template <class Work>
auto without_gil(Work work) {
  const WithoutGil released;
  return work();
}

template <class Value>
Array<Value> copy_of(const std::vector<Value>& values) {
  return Array<Value>(static_cast<Index>(values.size()), values.data());
}

template <class Value>
Array<Value> filled(std::vector<Index> shape, Value value) {
  Array<Value> array(std::move(shape));
  std::fill_n(array.mutable_data(), array.size(), value);
  return array;
}

inline Mask mask_of(const bool* flags, Index n) {
  const auto* bytes = reinterpret_cast<const std::uint8_t*>(flags);
  return Mask::where(n, [=](Index i) { return bytes[i] != 0; });
}

inline Array<bool> as_array(const Mask& mask) {
  Array<bool> flags(mask.n());
  mask.write_flags(reinterpret_cast<std::uint8_t*>(flags.mutable_data()));
  return flags;
}

// The array takes over the buffer.
inline Array<double> as_array(Buffer values, Index size) {
  auto* held = new Buffer(std::move(values));
  const py::capsule owner(held, [](void* buffer) { delete static_cast<Buffer*>(buffer); });
  return Array<double>(size, held->data(), owner);
}

// A SpreadModel as plain values, which can be stored and sent to workers: the fields of each term,
// then its own, and those of each fence.
using PlainTerm = std::tuple<Index, bool, double, double, double, double, double>;
using PlainFence = std::tuple<Index, double, double>;
using PlainSpread =
    std::tuple<std::vector<PlainTerm>, double, double, double, std::vector<PlainFence>>;

PlainSpread as_plain(const SpreadModel& model);
SpreadModel spread_model(const PlainSpread& plain, const Source& source);

// A Source, and the arrays that it views.
struct Data {
  Data(py::array x, py::array y, std::optional<Array<double>> root_weights,
       std::optional<Array<Row>> rows, bool intercept);

  Source source{};
  py::array x, y;
  std::optional<Array<double>> root_weights;
  std::optional<Array<Row>> rows;
};

// Notices Ctrl-C if `on_main_thread`, and feeds `progress` unless that is None. The poll does not
// own `progress`, so it can be dropped without the GIL.
Watch::Poll make_poll(bool on_main_thread, py::handle progress = Py_None);

// A job that Python holds. Problems and factors share it, so none can outlive its memory.
class OpenJob {
 public:
  OpenJob(Data data, const Settings& settings, bool on_main_thread, const py::object& progress)
      : data_(std::move(data)), progress_(progress) {
    const WithoutGil released;
    job_ = std::make_unique<Job>(data_.source, settings, make_poll(on_main_thread, progress));
  }

  // Runs work(job) without the GIL, one call at a time.
  template <class Work>
  auto use(Work work) {
    const WithoutGil released;
    const std::lock_guard<std::recursive_mutex> lock(mutex_);
    if (!job_) throw std::runtime_error("this problem belongs to a search that has ended");
    return work(*job_);
  }

  void close() {
    const WithoutGil released;
    const std::lock_guard<std::recursive_mutex> lock(mutex_);
    job_.reset();
  }

  Index caller_p() const { return data_.source.p(); }

 private:
  Data data_;
  py::object progress_;
  std::recursive_mutex mutex_;
  std::unique_ptr<Job> job_;
};

// A problem or a factor, with the size of its design.
template <class Object>
struct Handle {
  std::shared_ptr<OpenJob> job;
  Object* object;
  Index n, p;
};

inline Handle<Problem> handle_of(std::shared_ptr<OpenJob> job, Problem& problem) {
  return {std::move(job), &problem, problem.n(), problem.p()};
}

void register_data(py::module_& module);
void register_depth(py::module_& module);
void register_problem(py::module_& module);
void register_job(py::module_& module);
void register_absorb(py::module_& module);
void register_partition(py::module_& module);
void register_inference(py::module_& module);
void register_weights(py::module_& module);
void register_penalised(py::module_& module);
void register_primitives(py::module_& module);

}  // namespace lstkern
