#include "storage/writes/clock.hpp"

#include <algorithm>

namespace shoal {

Clock::Clock(std::initializer_list<Dot> dots) {
  for (const Dot dot : dots) add(dot);
}

bool Clock::covers(Dot dot) const {
  const auto found = std::ranges::lower_bound(dots_, dot.writer, {}, &Dot::writer);
  return found != dots_.end() && found->writer == dot.writer && found->counter >= dot.counter;
}

Clock::Order Clock::compare(const Clock& other) const {
  const bool has_all = std::ranges::all_of(other.dots_, [&](Dot dot) { return covers(dot); });
  const bool is_had = std::ranges::all_of(dots_, [&](Dot dot) { return other.covers(dot); });
  if (has_all) return is_had ? Order::equal : Order::after;
  return is_had ? Order::before : Order::concurrent;
}

void Clock::add(Dot dot) {
  const auto found = std::ranges::lower_bound(dots_, dot.writer, {}, &Dot::writer);
  if (found == dots_.end() || found->writer != dot.writer) {
    dots_.insert(found, dot);
  } else {
    found->counter = std::max(found->counter, dot.counter);
  }
}

void Clock::merge(const Clock& other) {
  for (const Dot dot : other.dots_) add(dot);
}

void Clock::write(std::string& out) const {
  put_varint(out, dots_.size());
  for (const Dot dot : dots_) {
    put_fixed(out, dot.writer);
    put_varint(out, dot.counter);
  }
}

Clock Clock::read(FieldReader& in) {
  Clock clock;
  clock.add_written(in);
  return clock;
}

void Clock::add_written(FieldReader& in) {
  for (std::uint64_t left = in.count(); left > 0 && in.ok(); --left) add({in.fixed(), in.varint()});
}

}  // namespace shoal
