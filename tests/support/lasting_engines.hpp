#pragma once

#include <shoal/extensions.hpp>

namespace shoal::testing {

/// An application's engine, for tests. It keeps its entries in this object for as long as a folder lasts, so
/// it survives a node and costs no disk.
class LastingEngines {
 public:
  enum class Fault { none, fails, fails_but_is_stored };

  /// This object must outlive what it opens.
  EngineFactory factory();

  /// Asked before each write.
  std::function<Fault()> fault = [] { return Fault::none; };

 private:
  class Opened;

  std::map<std::string, std::shared_ptr<Engine>> by_folder_;
};

}  // namespace shoal::testing
