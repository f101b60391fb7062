// The strategy interface, for strategies in Python.
#include <functional>

#include "bindings/bindings.hpp"

namespace lstkern {
namespace {

using Flags = std::uint8_t;
using Self = const Handle<Problem>&;

// Calls a method of the handle's object, or a function that takes that object first.
template <class Object, class Work, class... Arguments>
auto use(const Handle<Object>& handle, Work work, Arguments&&... arguments) {
  return handle.job->use([&](Job&) { return std::invoke(work, *handle.object, arguments...); });
}

// Fills a new array, which is the last argument of the work.
template <class Work, class... Arguments>
Array<double> computed(Self self, std::vector<Index> shape, Work work, Arguments... arguments) {
  Array<double> result(std::move(shape));
  use(self, work, arguments..., result.mutable_data());
  return result;
}

template <class Method>
py::tuple trimmed(Self self, Method method, const double* input, double alpha) {
  Array<bool> mask(self.n);
  auto* flags = reinterpret_cast<Flags*>(mask.mutable_data());
  const Depth depth = use(self, method, input, alpha, flags);
  return py::make_tuple(depth.center, depth.mad, depth.cutoff, depth.objective, mask);
}

// Calls a method on a pool of the given candidates, and returns what it leaves.
template <class Method, class... Arguments>
Array<double> pooled(Self self, const Array<double>& candidates, Method method,
                     Arguments&&... arguments) {
  require(candidates.ndim() == 2 && candidates.shape(1) == self.p, "candidates need p columns");
  CandidatePool pool(self.p);
  for (Index k = 0; k < candidates.shape(0); ++k) pool.add(candidates.data(k));
  use(self, method, pool, arguments...);
  Array<double> result({pool.size(), self.p});
  for (Index k = 0; k < pool.size(); ++k)
    std::copy_n(pool.params(k), self.p, result.mutable_data(k));
  return result;
}

Array<double> no_candidates(Self self) { return Array<double>(std::vector<Index>{0, self.p}); }

void bind_rows(py::class_<Handle<Problem>>& type) {
  type.def("rows", [](Self self) {
    return computed(self, {self.n, self.p + 1}, [&](Problem& problem, double* out) {
      for (Index i = 0; i < self.n; ++i) problem.row(i, out + i * (self.p + 1));
    });
  });
  type.def("residuals", [](Self self, const Array<double>& params) {
    return computed(self, {self.n}, &Problem::residuals, values_of(params, self.p));
  });
  type.def("trim", [](Self self, const Array<double>& residuals, double alpha) {
    return trimmed(self, &Problem::trim, values_of(residuals, self.n), alpha);
  });
  type.def("evaluate", [](Self self, const Array<double>& params, double alpha) {
    return trimmed(self, &Problem::evaluate, values_of(params, self.p), alpha);
  });
  type.def("fit_mask", [](Self self, const Array<bool>& mask) {
    const auto* flags = reinterpret_cast<const Flags*>(values_of(mask, self.n));
    return computed(self, {self.p}, &Problem::fit_mask, flags);
  });
  type.def("new_factor", [](Self self) {
    return Handle<Factor>{self.job, use(self, &Problem::new_factor), self.n, self.p};
  });
  type.def("subsample", [](Self self, Word seed, Index size) {
    Random random(seed);
    return use(self, [&](Problem& problem) {
      return handle_of(self.job, *problem.subsample(random, size));
    });
  });
}

void bind_pools(py::class_<Handle<Problem>>& type) {
  type.def("half_sample_starts", [](Self self, Index columns) {
    return pooled(self, no_candidates(self), &Problem::add_half_sample_starts, columns);
  });
  type.def("elemental_starts", [](Self self, Word seed, Index count) {
    return pooled(self, no_candidates(self), &Problem::add_elemental_starts, Random(seed), count);
  });
  type.def("concentrate", [](Self self, const Array<double>& candidates, Index steps, Index keep) {
    return pooled(self, candidates, &Problem::concentrate, steps, keep);
  });
  type.def("recenter_levels", [](Self self, const Array<double>& candidates) {
    return pooled(self, candidates, &Problem::recenter_levels);
  });
  type.def("settle", [](Self self, const Array<double>& candidates, Index keep) {
    return pooled(self, candidates, &Problem::settle, keep);
  });
}

void bind_control(py::class_<Handle<Problem>>& type) {
  type.def("rule", [](Self self) {
    return use(self, [](Problem& problem) {
      return std::make_tuple(problem.alpha(), problem.min_kept(), problem.has_intercept());
    });
  });
  type.def("propose", [](Self self, const Array<double>& params) {
    return use(self, &Problem::propose, values_of(params, self.p));
  });
  type.def("run", [](Self self, const Plan& plan) {
    use(self, [&](Problem& problem) { plan.run(problem); });
  });
  type.def("should_stop", [](Self self) { return use(self, &Problem::should_stop); });
  type.def("report_progress",
           [](Self self, double done) { use(self, &Problem::report_progress, done); });
}

// As in lstkern/staged.pxd.
using Starts = void (*)(Problem&, Random&, const double*, Pool&);
using StagedSearch = void (*)(Problem&, Random&, Starts, const double*);

// Travels through the staged search in place of a strategy's options.
struct PythonStarts {
  Self owner;
  const py::function& function;

  static void add(Problem& problem, Random& random, const double* options, Pool& pool) {
    const auto& self = *reinterpret_cast<const PythonStarts*>(options);
    answer([&] {
      with_gil([&] {
        const Array<double> starts =
            self.function(handle_of(self.owner.job, problem), random.bits());
        require(starts.ndim() == 2 && starts.shape(1) == problem.p(), "candidates need p columns");
        for (Index k = 0; k < starts.shape(0); ++k) pool.add(starts.data(k));
      });
    });
  }
};

void search_in_stages(Self self, const py::capsule& capsule, Word seed,
                      const py::function& starts) {
  void* search = PyCapsule_GetPointer(capsule.ptr(), "lstkern.search_in_stages");
  if (!search) throw py::error_already_set();
  const PythonStarts context{self, starts};
  use(self, [&](Problem& problem) {
    Random random(seed);
    visit_strategy(true, [&] {
      reinterpret_cast<StagedSearch>(search)(problem, random, PythonStarts::add,
                                             reinterpret_cast<const double*>(&context));
    });
  });
}

void bind_factor(py::module_& module) {
  using Held = const Handle<Factor>&;
  py::class_<Handle<Factor>> type(module, "Factor");
  type.def("clear", [](Held self) { use(self, &Factor::clear); });
  type.def("add_row", [](Held self, Index row) { use(self, &Factor::add_row, row); });
  type.def("remove_row", [](Held self, Index row) { return use(self, &Factor::remove_row, row); });
  type.def("sum_of_squares", [](Held self) { return use(self, &Factor::sum_of_squares); });
  type.def("solve", [](Held self) -> std::optional<Vector> {
    Vector params(self.p);
    if (!use(self, &Factor::solve, params.data())) return {};
    return params;
  });
}

}  // namespace

void register_problem(py::module_& module) {
  bind_factor(module);
  py::class_<Handle<Problem>> type(module, "Problem");
  type.def_readonly("n", &Handle<Problem>::n).def_readonly("p", &Handle<Problem>::p);
  bind_rows(type);
  bind_pools(type);
  bind_control(type);
  type.def("search_in_stages", &search_in_stages);
}

}  // namespace lstkern
