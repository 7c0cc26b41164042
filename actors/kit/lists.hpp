#pragma once

#include <capnp/list.h>

#include <vector>

namespace shoal {

/// Numbers, in the form that a Cap'n Proto list's setter takes.
template <class Number>
kj::ArrayPtr<const Number> as_list(const std::vector<Number>& numbers) {
  return {numbers.data(), numbers.size()};
}

/// A Cap'n Proto list of numbers, as a standard container.
template <class Container, class List>
Container from_list(const List& list) {
  Container numbers;
  for (const auto number : list) numbers.insert(numbers.end(), number);
  return numbers;
}

/// Calls `write` with each element of a list that is being built, and the item that belongs there.
template <class List, class Items, class Write>
void fill_list(List list, const Items& items, Write write) {
  unsigned index = 0;
  for (const auto& item : items) write(list[index++], item);
}

}  // namespace shoal
