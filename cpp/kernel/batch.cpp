#include "kernel/batch.hpp"

namespace lstkern {
namespace {

bool has_gap(const Source& source, Index row) {
  for (Index j = 0; j <= source.predictors(); ++j) {
    if (std::isnan(source.value(row, j))) return true;
  }
  return false;
}

// `rows` backs the result.
Source source_of(const Batch& batch, Index problem, Rows& rows) {
  Source source = batch.source;
  source.y += problem * batch.response_stride;
  if (batch.group_rows) {
    source.rows = batch.group_rows + batch.group_starts[problem];
    source.n = batch.group_starts[problem + 1] - batch.group_starts[problem];
  }
  if (!batch.drop_missing && !source.root_weights) return source;
  for (Index i = 0; i < source.n; ++i) {
    const Index row = source.caller_row(i);
    if (source.root_weights && !(source.root_weights[row] > 0)) continue;
    if (!batch.drop_missing || !has_gap(source, i)) rows.push_back(static_cast<Row>(row));
  }
  source.rows = rows.data();
  source.n = static_cast<Index>(rows.size());
  return source;
}

void write(const Batch& batch, Index problem, const Source& source, const Result& result,
           const BatchOutput& output) {
  std::copy(result.params.begin(), result.params.end(), output.params + problem * source.p());
  output.objective[problem] = result.depth.objective;
  output.alpha[problem] = result.alpha;
  output.converged[problem] = result.cycle_length > 0 && !result.timed_out;
  std::uint8_t* mask = output.mask + (batch.group_rows ? 0 : problem * batch.source.n);
  for (Index i = 0; i < source.n; ++i) mask[source.caller_row(i)] = result.mask.has(i);
}

}  // namespace

std::vector<Remark> solve_batch(const Batch& batch, const Settings& settings, const Plan& plan,
                                Watch& watch, const BatchOutput& output) {
  const bool across = batch.count >= settings.threads;
  Team team(across ? settings.threads : 1, watch, settings.threads);
  Settings each = settings;
  each.threads = across ? 1 : settings.threads;
  each.reports_progress = false;

  std::vector<Remark> remarks;
  std::mutex mutex;
  std::atomic<Index> done{0};
  team.run(batch.count, [&](Index problem, int) {
    watch.check();
    Rows rows;
    const Source source = source_of(batch, problem, rows);
    Remark remark{problem, {}, {}, {}, source.n, 0};
    // A job's own threads give up through its watch, which must not end the other jobs.
    Watch own([&](double) { watch.check(); });
    try {
      Job job(source, each, across ? watch : own);
      plan.run(job.problem());
      Result result = job.finish(plan);
      write(batch, problem, source, result, output);
      remark.redundant = std::move(result.redundant);
      remark.unsupported = std::move(result.unsupported);
      remark.min_kept = result.min_kept;
      remark.doubts = result.doubts;
      remark.thinned = std::move(result.thinned);
      remark.far = std::move(result.far);
    } catch (const InputError& error) {
      remark.error = error.what();
    }
    watch.set_progress(static_cast<double>(++done) / static_cast<double>(batch.count));
    const bool few_rows = source.n <= 2 * source.p() + 1;
    if (remark.error.empty() && remark.redundant.empty() && remark.unsupported.empty() &&
        remark.thinned.empty() && remark.far.empty() && !few_rows &&
        !remark.doubts.need_warning()) {
      return;
    }
    const std::lock_guard<std::mutex> lock(mutex);
    remarks.push_back(std::move(remark));
  });
  std::sort(remarks.begin(), remarks.end(),
            [](const Remark& a, const Remark& b) { return a.problem < b.problem; });
  return remarks;
}

}  // namespace lstkern
