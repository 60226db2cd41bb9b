module bmif_2_0
  type, abstract :: bmi
  end type
end module
