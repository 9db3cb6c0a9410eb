"""What exists only for programs and notebook copies that were written against a release."""

import sys

from rebatelab._compat.paths import OldModules, keep_old_names, old_name

# First in line, since an updated checkout keeps the old folders for their __pycache__.
sys.meta_path.insert(0, OldModules())
