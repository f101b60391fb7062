// Gross rows have no say in the default fit. The other rows are searched alone and choose a plane,
// and a gross row comes back only if it agrees with that plane.
#pragma once

#include "choice/gross.hpp"
#include "choice/split.hpp"
#include "kernel/stage.hpp"

namespace lstkern {

class SetAside {
 public:
  // `usual` is the best settled fit of the whole stage, and `plan` searches the rows that are left.
  SetAside(Stage& whole, const Settled& usual, const Plan& plan)
      : whole_(whole), design_(whole.design()), usual_(usual), plan_(plan) {}

  // The default fit without the far rows that disagree with the others. None if no row does. Gaps
  // in the response count if it `has_few_values`, or if they have misled the usual fit.
  std::optional<Choice> without_far_rows(bool has_few_values);

  // The default fit without these rows. None if the others cannot stand for the whole.
  std::optional<Choice> without(const Mask& gross);

  // The groups that `without_far_rows` has looked at, and what became of them.
  std::vector<FarColumn> far_columns(const Choice& choice) const;

 private:
  // What the rows that were left have chosen. The masks are of all rows.
  struct Chosen {
    Choice choice;
    Mask gross, kept;
    std::vector<Mask> kept_by_rivals;
  };

  void find_groups(bool has_few_values);
  std::optional<Chosen> search_without(const Mask& gross, Scope scope);
  Mask agreeing_rows(const FarGroup& group, const Split& others);
  std::optional<Choice> settle(Chosen chosen, std::vector<Fence> fences);
  bool is_alone(const FarGroup& group) const;

  Stage& whole_;
  const Design& design_;
  const Settled& usual_;
  const Plan& plan_;
  std::vector<FarGroup> groups_;
  Mask far_, far_twice_;  // in some column, and in two or more
};

}  // namespace lstkern
