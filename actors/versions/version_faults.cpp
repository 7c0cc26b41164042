#include "actors/versions/version_faults.hpp"

#include <fmt/core.h>

#include "actors/catalog/cold_catalog.hpp"
#include "actors/catalog/damage_log.hpp"
#include "storage/forms/lookup/form_names.hpp"

namespace shoal {

std::set<std::uint32_t> VersionFaults::damaged() const {
  std::set<std::uint32_t> partitions;
  for (const auto& [partition, fault] : faults_) partitions.insert(partition);
  return partitions;
}

std::set<std::uint32_t> VersionFaults::lost() const {
  std::set<std::uint32_t> partitions;
  for (const auto& [partition, fault] : faults_) {
    if (fault.is_lost) partitions.insert(partition);
  }
  return partitions;
}

void VersionFaults::found(std::uint32_t partition, const std::string& detail) {
  if (faults_.emplace(partition, Fault{detail}).second)
    node_.damage->found(subject(), fmt::format("{}: {}", place(partition), detail));
}

void VersionFaults::lose(std::uint32_t partition, const std::string& detail) {
  found(partition, "its files are missing");
  Fault& fault = faults_.at(partition);
  if (!fault.is_lost) {
    node_.settings.log(Severity::warning,
                       fmt::format("{} has lost data: {}: {}", subject(), place(partition), detail));
  }
  fault = {detail, true};
}

void VersionFaults::healed(std::uint32_t partition) {
  if (faults_.erase(partition) > 0) node_.damage->healed(subject(), place(partition));
}

void VersionFaults::list(std::vector<Problem>& problems) const {
  if (faults_.empty()) return;
  const std::string name = subject();
  for (const auto& [partition, fault] : faults_) {
    problems.push_back(
        {name,
         fmt::format("{}: {} {}: {}", name, place(partition),
                     fault.is_lost ? "has lost data" : "is damaged, and is yet to be healed", fault.detail),
         fault.is_lost});
  }
}

std::string VersionFaults::place(std::uint32_t partition) const {
  std::string whole =
      is_hidden_store(store_) ? "a part of the table" : fmt::format("version {}", folder_.number);
  if (folder_.added) whole = fmt::format("the {} form of {}", name_of(*folder_.added), whole);
  if (partition == manifest_partition) return "the manifest of " + whole;
  return fmt::format("partition {} of {}", partition, whole);
}

std::string VersionFaults::subject() const {
  if (!is_hidden_store(store_)) return store_;
  const auto entries = read_entries(*node_.catalog.get());
  if (!entries) return store_;
  for (const TableEntry& entry : *entries) {
    for (const TablePart& part : entry.parts) {
      if (ring_store_of(part.manifest_object(entry.name)) == store_) return entry.name;
    }
  }
  return store_;
}

}  // namespace shoal
