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

std::vector<std::optional<Result>> solve_batch(const Batch& batch, const Settings& settings,
                                               const Plan& plan, Watch& watch,
                                               const BatchOutput& output) {
  const bool across = batch.count >= settings.threads;
  Team team(across ? settings.threads : 1, watch, settings.threads);
  std::vector<std::optional<Result>> results(batch.count);
  std::atomic<Index> done{0};
  team.run(batch.count, [&](Index problem, int) {
    watch.check();
    Rows rows;
    const Source source = source_of(batch, problem, rows);
    Settings each = settings;
    each.threads = across ? 1 : settings.threads;
    each.reports_progress = false;
    if (batch.kept_share > 0) each.min_kept = rows_of_share(batch.kept_share, source.n);
    // A job's own threads give up through its watch, which must not end the other jobs.
    Watch own([&](double) { watch.check(); });
    try {
      Job job(source, each, across ? watch : own);
      plan.run(job.problem());
      write(batch, problem, source, results[problem].emplace(job.finish(plan)), output);
    } catch (const InputError&) {  // the caller meets it again when it fits that problem alone
    }
    watch.set_progress(real(++done) / real(batch.count));
  });
  return results;
}

}  // namespace lstkern
