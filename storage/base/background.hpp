#pragma once

namespace shoal {

/// Makes the calling thread give way to those that serve reads, for the rest of its life.
void enter_background();

}  // namespace shoal
